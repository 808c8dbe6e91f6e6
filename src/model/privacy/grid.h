#pragma once

#include <span>
#include <vector>

#include "basis/layout.h"

namespace fedric {

/// Turns a row into integers whose 2-norm is at most `radius`, so that its share of their Gram matrix is
/// exact and bounded. The columns are those of `released_columns`.
struct Grid {
  static constexpr double radius = 0x1p20;

  enum class Placed { within, clipped, unusable };

  /// A value is its centre, and so many steps.
  std::vector<double> centres, steps;
  /// In steps: the most that the terms' norm may be, and the size of each response.
  double term_radius = 0, response_limit = 0;

  /// Overwrites the values of a row, whose last `responses` are responses, with their integers. If the terms
  /// are too large, the whole row is shrunk, which only lowers its weight. The bound holds whatever the row
  /// and whatever the members; an unusable row becomes zeros.
  Placed place(std::span<double> row, std::size_t responses) const;
};

/// Among the state's columns: the ones, each term but the intercept, and each response.
std::vector<std::size_t> released_columns(const Layout& layout);

// Both go by the public bounds of a basis, and throw InputError that names the flag for any that is missing.

/// Their counts are 0.
LevelTable public_levels(const Basis& basis);
Grid public_grid(const Layout& layout);

}  // namespace fedric
