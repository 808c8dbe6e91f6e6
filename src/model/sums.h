#pragma once

#include <cstdint>
#include <vector>

#include "basis/layout.h"
#include "core/gram/named_segment.h"

namespace fedric {

/// The weight with which a shard's sums are added to a total.
struct SumWeight {
  /// The factor on the Gram matrix, which is the duration of the flow. A negative one subtracts the rows.
  DoubleDouble duration;
  /// The factor on the counts of levels: 1, 0 or −1.
  int count = 0;

  /// The SumWeight that changes the rows' weight from `from` to `to`. Rows of weight 0 are not in the state.
  static SumWeight between(double from, double to) {
    return {two_sum(to, -from), (to > 0 ? 1 : 0) - (from > 0 ? 1 : 0)};
  }
  bool operator==(const SumWeight&) const = default;
};

/// The rounding error of a model's state, for when the model is used as a shard.
struct StateRounding {
  /// The relative error of most columns.
  double relative = 0;
  /// By key, the absolute error of those that forgetting has left with fewer digits.
  std::map<std::string, double> of_columns;
};

/// The sums over some rows. Any member may be empty.
struct Sums {
  NamedSegment segment;
  LevelTable levels;
  /// Any other sums, in an order that their pass defines. They are multiplied by SumWeight::count when added.
  /// With a segment of weighted rows, they are Σ log w and then any InputSums.
  WideVector values;
  std::int64_t rows = 0;
  /// Rows left out for a missing value or a zero weight.
  std::int64_t dropped = 0;
  std::uint64_t fingerprint = 0;
  /// For cross-validation: the segment and the levels of each fold, with its number of rows as its one value.
  std::vector<Sums> folds;

  void add(const Sums& other, const SumWeight& sum_weight = {1, 1});
};

}  // namespace fedric
