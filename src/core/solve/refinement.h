#pragma once

#include <optional>
#include <vector>

#include "core/solve/plain_cholesky.h"
#include "core/solve/problem.h"

namespace fedric {

/// The solution for one response.
struct Solved {
  WideVector theta;
  /// Σλ‖Φθ − y‖², never negative.
  DoubleDouble residual_squares;
};

/// A wide problem, solved by a factor in plain doubles and iterative refinement. Each step finds the residual
/// of the normal equations in double-double, and solves for a correction. With κ the norm of the inverse of
/// the matrix scaled to a unit diagonal, a step multiplies the error by about κ·10⁻¹⁶. So the solution is
/// that of Cholesky, though the factor itself has few digits.
struct Refinement {
  /// Returns nullopt unless the matrix is clearly of full rank, but for columns of zeros, and the steps
  /// converge.
  static std::optional<Refinement> of(const Problem& problem);

  PlainCholesky factor;
  /// An estimate of κ, which is seldom too small and may be some tens of times too large.
  double inverse_norm = 0;
  std::vector<Solved> solutions;
};

}  // namespace fedric
