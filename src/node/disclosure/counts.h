#pragma once

#include <string>
#include <vector>

#include "model/ledger/remainder.h"
#include "model/sums.h"

// The disclosure rules that need no rows. Each throws Refusal.
namespace fedric {

void check_levels(const Rules& rules, const LevelTable& levels);
/// The same, and the rows for each term.
void check_counts(const Rules& rules, const Basis& basis, const LevelTable& levels, std::int64_t rows);

/// For a model in place of a shard, whose rows had to pass when it was trained.
void check_model_shard(const Rules& rules, const Model& model);

/// For what is left of a site once the rows `gone` are taken out, at `sum_weight`. The rows that are left
/// are not at hand, so this uses the model's counts and moments.
void check_remainder(const Rules& rules, const Basis& basis, const Remainder& before, const Sums& gone,
                     const SumWeight& sum_weight);

/// Refuses a text column whose levels nearly all have one row, unless it is `allowed`, even with no policy.
void check_identifiers(const Sums& sums, const std::vector<std::string>& allowed);

}  // namespace fedric
