#pragma once

#include <cstdint>

#include "basis/layout.h"
#include "core/gram/named_segment.h"

namespace fedric {

/// How some rows enter a total.
struct SumWeight {
  /// How long their segment runs; backward if negative.
  DoubleDouble duration;
  /// How often they count in the levels: 1, 0 or −1.
  int count = 0;

  /// That takes them from one weight to another. Rows of weight 0 are not in the state.
  static SumWeight between(double from, double to) {
    return {two_sum(to, -from), (to > 0 ? 1 : 0) - (from > 0 ? 1 : 0)};
  }
  bool operator==(const SumWeight&) const = default;
};

/// What some rows add up to. Any part may be empty.
struct Sums {
  NamedSegment segment;
  LevelTable levels;
  /// Any other sums, in an order that their pass defines. They enter a total as often as a share counts. With
  /// a segment of weighted rows, there is one: Σ log w.
  WideVector values;
  std::int64_t rows = 0;
  /// Rows left out for a missing value or a zero weight.
  std::int64_t dropped = 0;
  std::uint64_t fingerprint = 0;

  void add(const Sums& other, const SumWeight& sum_weight = {1, 1});
};

}  // namespace fedric
