#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "core/solve/fit.h"

namespace fedric {

/// Follows the solution of a problem row by row, at O(n²) a row.
///
/// It holds the square root R of the information matrix, RᵀR = A + Γ, and z = R⁻ᵀ(b + Γθ⁰). A row goes in by
/// Givens rotations, which are backward stable, unlike an update of P, and need no Γ > 0 to start from.
///
/// Forgetting scales R, which shrinks Γ along with the data. To keep Γ fixed, a term's ridge is restored by
/// an extra row once a quarter of it has decayed. A fixed-point iteration, whose steps change only the
/// right-hand side, corrects for the remaining deficit.
class Tracker {
 public:
  /// Each row multiplies the weight of all earlier rows by `decay`, in (0, 1].
  Tracker(const Problem& problem, double decay);

  void learn(std::span<const double> phi, std::span<const double> y, double weight);
  /// φᵀθ for each response; NaN where the rows so far do not determine it.
  void predict(std::span<const double> phi, std::span<double> y);

 private:
  double* row(std::size_t i) { return factor_.data() + i * width_; }
  void rotate_in(std::size_t first);
  void forget();
  void solve_transposed(std::vector<double>& v);
  void solve(std::vector<double>& v);
  std::vector<double> theta(std::size_t response);

  std::size_t terms_, width_;
  double decay_;
  std::vector<double> ridge_;
  /// θ⁰ for each response.
  std::vector<std::vector<double>> priors_;
  /// The part of each γ that forgetting has taken out of R.
  std::vector<double> deficit_;
  /// The diagonal of RᵀR, which sets the scale of rounding errors in each column.
  std::vector<double> squares_;
  /// [R z], by rows. The row of an aliased term is zero.
  std::vector<double> factor_;
  std::vector<double> work_;
};

}  // namespace fedric
