#pragma once

#include "node/disclosure/guarded_site.h"

namespace fedric {

/// Enters a job's rows in the site's journals, and among the releases of its plan. Throws Refusal if a set of
/// them differs too little from an earlier one. `summed` may be null. Under pooled rules, `pair_totals` are
/// of `count_pairs`.
void record_rows(GuardedSite& site, const PassReport& report, const std::shared_ptr<const SummedRows>& summed,
                 std::span<const SetCount> pair_totals = {});

/// Under pooled rules: DifferenceCheck::count_pairs, against the site's journals and the plan's earlier
/// analyses.
std::vector<SetCount> count_pairs(GuardedSite& site, const std::shared_ptr<const SummedRows>& summed,
                                  std::size_t counts);

/// Returns the most ρ that any journal has spent with this job, which it enters only if `record` is set.
/// Throws Refusal past the policy's budget.
double spend(const GuardedSite& site, const Task& task, bool record);

}  // namespace fedric
