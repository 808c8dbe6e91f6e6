#pragma once

#include "node/disclosure/guarded_site.h"
#include "node/disclosure/journal.h"

// What a site enters in the journals that its policy names.
namespace fedric {

/// Enters the rows of a job. Throws Refusal if they differ too little from an earlier job's.
void record_rows(GuardedSite& site, const PassReport& report, const RowSketch& sketch);

/// Returns the most ρ that any journal has spent with this job, which it enters only if `record` is set.
/// Throws Refusal past the policy's budget.
double spend(const GuardedSite& site, const Task& task, bool record);

}  // namespace fedric
