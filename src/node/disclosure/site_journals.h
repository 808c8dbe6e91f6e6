#pragma once

#include "node/disclosure/guarded_site.h"

namespace fedric {

/// Enters a job's rows in the site's journals. Throws Refusal if a set of them differs too little from an
/// earlier one. `summed` may be null.
void record_rows(GuardedSite& site, const PassReport& report,
                 const std::shared_ptr<const SummedRows>& summed);

/// Returns the most ρ that any journal has spent with this job, which it enters only if `record` is set.
/// Throws Refusal past the policy's budget.
double spend(const GuardedSite& site, const Task& task, bool record);

}  // namespace fedric
