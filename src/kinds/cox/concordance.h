#pragma once

#include "kinds/cox/risk_sets.h"

namespace fedric {

/// The sums behind Harrell's C and its infinitesimal-jackknife error. They add up over the sites.
///
/// A pair is a row that fails and one of its stratum that survives that time. It counts +1 if the first has
/// the higher risk, −1 if the lower and 0 if the same, at the product of their weights.
struct ConcordanceSums {
  static constexpr std::size_t value_count = 6;

  double events = 0;
  /// The weight of all the pairs, and their sum.
  double pairs = 0, excess = 0;
  /// With those two summed over the pairs of one row or cluster: the sums of their squares and product.
  double pairs_squared = 0, product = 0, excess_squared = 0;

  static ConcordanceSums of(const TimedRows& timed, const Risks& risks);
  WideVector values() const {
    return WideVector(std::array{events, pairs, excess, pairs_squared, product, excess_squared});
  }
  static ConcordanceSums from(std::span<const double> v) { return {v[0], v[1], v[2], v[3], v[4], v[5]}; }

  double estimate() const { return (1 + excess / pairs) / 2; }
  double error() const;
};

}  // namespace fedric
