#pragma once

#include "model/kind/pass.h"

namespace fedric {

class SiteRows;

/// Sums each column by itself, in groups. Without `levels` a site tells only its own. With those of all
/// sites, its values are, for each group in the order of their Layout: its rows, and for each input of the
/// basis
///
///     the rows with a value;  1 if the rest is withheld;  then Σx and Σx², or the rows at each level.
///
/// If the rows have weights, the same follows with sums of weights for the counts, Σw² for the flag, and Σwx
/// and Σwx²; and each group ends with its Σw².
struct SummaryPass {
  static constexpr std::string_view name = "summary";
  static constexpr std::string_view releases =
      "in each group, each column's rows with a value, and its sum and sum of squares or its rows at each "
      "level; these are added to the other sites' under masks";
  static constexpr PassOutput output = PassOutput::sums;
  static constexpr Reading reading = Reading::cells;

  LevelTable levels;

  Release run(SiteRows& site, const Task& task) const;
};

/// The same, of the rows that have every value.
struct CompleteSummaryPass : SummaryPass {
  static constexpr std::string_view name = "complete-summary";
  static constexpr Reading reading = Reading::complete_cells;
};

template <typename Pass>
  requires std::derived_from<Pass, SummaryPass>
void visit_fields(Pass& m, auto&& f) {
  visit_each(f, m.levels);
}

/// The levels of one variable, in a Layout's order. All variables together may have too many for one Layout.
std::vector<std::pair<std::string, std::string>> ordered_levels(const Basis& basis, const LevelTable& levels,
                                                                std::size_t variable);

}  // namespace fedric
