#pragma once

#include "model/kind/pass.h"

namespace fedric {

class SiteRows;

/// Counts the rows at or below some cuts, from which the job closes in on the quantiles. It follows a
/// SummaryPass, and has a value for each cut of each search in turn.
///
/// Under the rules a site first joins its values into runs of `min_rows_per_level` neighbours, and counts
/// each run at its middle value. So no two cuts have fewer rows than that between them, and no extreme value
/// shows.
struct QuantilePass {
  static constexpr std::string_view name = "quantiles";
  static constexpr std::string_view releases =
      "in a few rounds, under masks: its rows below values that the job chooses, for each number in each "
      "group. Under the rules it first joins neighbouring rows, so that no count differs from another by "
      "just one or two";
  static constexpr PassOutput output = PassOutput::repeated_sums;
  static constexpr Reading reading = Reading::cells;

  struct Search {
    /// The key of a group's level, or nullopt for all the groups; and the input.
    std::optional<std::string> group;
    std::uint32_t input = 0;
    std::vector<double> cuts;
  };
  std::vector<Search> searches;

  Release run(SiteRows& site, const Task&) const { return count(site, false); }

 protected:
  Release count(SiteRows& site, bool complete) const;
};

/// The same, of the rows that have every value.
struct CompleteQuantilePass : QuantilePass {
  static constexpr std::string_view name = "complete-quantiles";
  static constexpr Reading reading = Reading::complete_cells;

  // NOLINTNEXTLINE(bugprone-derived-method-shadowing-base-method): a pass is only run as its own type.
  Release run(SiteRows& site, const Task&) const { return count(site, true); }
};

void visit_fields(Is<QuantilePass::Search> auto& m, auto&& f) { visit_each(f, m.group, m.input, m.cuts); }
template <typename Pass>
  requires std::derived_from<std::remove_const_t<Pass>, QuantilePass>
void visit_fields(Pass& m, auto&& f) {
  visit_each(f, m.searches);
}

}  // namespace fedric
