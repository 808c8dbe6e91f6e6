#pragma once

#include "core/solve/cholesky.h"

namespace fedric {

/// The least-squares fit of a Gram matrix's columns on some of them.
class Elimination {
 public:
  /// `roundoff` is as in Problem, for every column of `gram`, or empty. Aliased columns explain nothing.
  Elimination(Segment gram, std::vector<std::size_t> eliminated, std::span<const double> roundoff = {});

  const Cholesky& factor() const { return factor_; }
  /// The coefficient of each eliminated column in the fit of this one.
  WideVector coefficients(std::size_t column) const { return factor_.solve(products(column)); }
  /// The Gram matrix of what the fits leave of the `kept` columns, which is a Schur complement.
  Segment rest(std::span<const std::size_t> kept) const;

 private:
  WideVector products(std::size_t column) const;

  Segment gram_;
  std::vector<std::size_t> eliminated_;
  Cholesky factor_;
};

/// The entries of a list at these places; none if the list is empty.
std::vector<double> gathered(std::span<const double> values, std::span<const std::size_t> places);

}  // namespace fedric
