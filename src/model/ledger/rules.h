#pragma once

#include <array>
#include <limits>
#include <string_view>

namespace fedric {

/// Which rows the disclosure rules judge, from the strictest choice to the loosest.
enum class RuleSet {
  site,         ///< each site's own
  pooled,       ///< those of all the sites together, in a plan that asks for it; otherwise each site's own
  instruments,  ///< none, since the rows are not people
};
constexpr RuleSet last_of(RuleSet) { return RuleSet::instruments; }
inline constexpr std::array<std::string_view, 3> rule_set_names{"site", "pooled", "instruments"};
constexpr std::string_view name_of(RuleSet rules) {
  return rule_set_names.at(static_cast<std::size_t>(rules));
}

/// The thresholds of the disclosure rules. The first three defaults follow DataSHIELD's.
struct Rules {
  double min_rows_per_term = 3;
  double min_rows_per_level = 3;
  double max_levels = 40;
  double max_leverage = 0.9;
  /// The fewest rows in a cell where an interacting factor or condition crosses another. 1 refuses nothing.
  double min_rows_per_cell = 1;

  /// Thresholds that refuse nothing.
  static constexpr Rules none() { return {0, 0, std::numeric_limits<double>::infinity(), 1, 1}; }

  bool operator==(const Rules&) const = default;
};

/// Combine two sets of rules, taking the stricter or the looser value of each threshold.
Rules stricter(const Rules& one, const Rules& other);
Rules looser(const Rules& one, const Rules& other);

}  // namespace fedric
