#pragma once

#include <optional>
#include <span>
#include <vector>

#include "core/solve/components.h"

namespace fedric {

/// One point on the Pareto front of fit against penalty. `fit` and `penalty` sum over the responses.
struct PathPoint {
  double ridge = 0;
  /// ½Σλ(residual)².
  double fit = 0;
  /// ½Σ shapeₖ(θₖ − θ⁰ₖ)², so that the loss is fit + ridge·penalty.
  double penalty = 0;
  /// The trace of the hat matrix.
  double df = 0;
  /// rows·Σλ(residual)² / (rows − df)²; NaN where df reaches the rows.
  double gcv = 0;
  /// [response][term]; NaN for a free term that is aliased.
  std::vector<std::vector<double>> coef;
};

/// The solutions for Γ = γ·diag(shape) at every γ > 0, from one decomposition. A term of shape 0 is free.
class RidgePath {
 public:
  /// The values in problem.ridge are not used.
  RidgePath(const Problem& problem, std::span<const double> shape);

  PathPoint at(double ridge) const;
  /// The solutions at many γ, which on a wide problem may have only seven digits.
  std::vector<Thetas> rough_solutions(std::span<const double> ridges) const;
  /// The γ of least generalised cross-validation error.
  double best_ridge() const;
  /// A range of γ over which the solution moves from nearly unpenalised to nearly the prior.
  std::pair<double, double> span() const;

 private:
  const Components& exact() const;

  Problem problem_;
  std::vector<double> shape_;
  /// The exact components are found only if those in doubles will not do.
  std::optional<Components> plain_;
  mutable std::optional<Components> exact_;
};

}  // namespace fedric
