#pragma once

#include <span>
#include <vector>

#include "basis/layout.h"

namespace fedric {

/// Quantises a row to integers whose 2-norm is at most `radius`, so that its contribution to the Gram matrix
/// is exact and bounded. The columns are those of `released_columns`.
struct Grid {
  static constexpr double radius = 0x1p20;

  enum class Placed { within, clipped, unusable };

  /// For each column, value = centre + step × integer.
  std::vector<double> centres, steps;
  /// The bounds, in steps, on the norm of the terms and on the magnitude of each response.
  double term_radius = 0, response_limit = 0;

  /// Overwrites the values of a row, whose last `responses` are responses, with their integers. If the terms
  /// are too large, the whole row is shrunk, which only lowers its weight. The bound holds whatever the row
  /// and whatever the members; an unusable row becomes zeros.
  Placed place(std::span<double> row, std::size_t responses) const;
};

/// The indices of the state's columns that are released: the ones, the other terms, and the responses.
std::vector<std::size_t> released_columns(const Layout& layout);

// Both use the public bounds of a basis. If one is missing, they throw InputError that names its option.

/// The declared levels, with row counts of 0.
LevelTable public_levels(const Basis& basis);
Grid public_grid(const Layout& layout);

}  // namespace fedric
