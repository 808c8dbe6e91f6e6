#pragma once

#include "node/disclosure/guarded_site.h"

namespace fedric {

/// Enters a job's rows in the site's journals. Throws Refusal if they differ too little from earlier ones.
void record_rows(GuardedSite& site, const PassReport& report, const RowSketch& sketch);

/// Returns the most ρ that any journal has spent with this job, which it enters only if `record` is set.
/// Throws Refusal past the policy's budget.
double spend(const GuardedSite& site, const Task& task, bool record);

}  // namespace fedric
