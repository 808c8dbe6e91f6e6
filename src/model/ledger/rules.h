#pragma once

namespace fedric {

/// The thresholds of the disclosure rules. The first three defaults follow DataSHIELD's.
struct Rules {
  double min_rows_per_term = 3;
  double min_rows_per_level = 3;
  double max_levels = 40;
  double max_leverage = 0.9;
  /// The fewest rows in a cell where an interacting factor or condition crosses another. 1 refuses nothing.
  double min_rows_per_cell = 1;

  bool operator==(const Rules&) const = default;
};

/// Combine two sets of rules, taking the stricter or the looser value of each threshold.
Rules stricter(const Rules& one, const Rules& other);
Rules looser(const Rules& one, const Rules& other);

}  // namespace fedric
