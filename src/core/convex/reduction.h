#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "core/solve/cholesky.h"
#include "core/solve/problem.h"

namespace fedric {

/// ½xᵀHx − gᵀx, with one g for each response.
struct Quadratic {
  Segment hessian;
  /// The right-hand side g for each response.
  std::vector<WideVector> rhs;
  /// Column k of the data is uncertain by a vector of norm noise[k].
  std::vector<double> noise;
  /// The norm of each response. Entry k of g is uncertain by about noise[k] times this norm.
  std::vector<double> y_norms;

  /// The loss of `problem`, ridge included, less ⟨linear, θ⟩.
  static Quadratic of(const Problem& problem, std::span<const double> linear);

  std::size_t size() const { return hessian.size(); }
  /// Hx.
  WideVector times(const WideVector& x) const;
  /// g − Hx, which is minus the gradient.
  WideVector descent(const WideVector& x, std::size_t response) const;
};

/// Factors `matrix` + diag(`ridge`). A column within `noise` of the span of the earlier ones is aliased. An
/// empty `ridge` means zero.
Cholesky noisy_cholesky(const Segment& matrix, std::span<const double> noise,
                        std::span<const double> ridge = {});

/// The null vector of `matrix` that is 1 in the aliased column j and 0 in every other aliased column.
WideVector null_direction(const Segment& matrix, const Cholesky& factor, std::size_t j);

/// Changes to coordinates x in which R has a simple form, and profiles out terms with no penalty or bound.
/// With an intercept this centres the data, which does most to improve the conditioning of the iteration.
class Reduction {
 public:
  /// xₖ = units[k]·θₖ, and a term with unit 0 is profiled out. Given a symmetric, row-major `matrix` M, x is
  /// transformed further, so that its 2-norm is the M-norm of those products.
  Reduction(Quadratic full, std::span<const double> units, std::span<const double> matrix);

  const Quadratic& quadratic() const { return reduced_; }
  /// The term that each coordinate stands for.
  std::span<const std::size_t> kept() const { return kept_; }
  /// The diagonal of H, with any negligible entry replaced by a positive value.
  std::span<const double> metric() const { return metric_; }
  /// For each term, true if it was profiled out and is collinear with other profiled terms.
  std::vector<bool> aliased() const;
  /// True if the linear term makes the objective unbounded below along the profiled terms.
  bool unbounded(std::size_t response) const;

  std::vector<double> to_theta(const WideVector& x, std::size_t response) const;
  WideVector from_theta(std::span<const double> theta) const;

 private:
  std::vector<double> transform(std::span<const double> units, std::span<const double> matrix);
  void profile();
  WideVector free_part(const WideVector& v) const;
  WideVector coupling(std::size_t term) const;

  Quadratic full_, reduced_;
  /// With a matrix, the rows of the map from θ to the coordinates of `full_`, and the columns of its inverse.
  std::vector<WideVector> transform_, inverse_;
  std::vector<double> units_, metric_;
  std::vector<std::size_t> kept_, free_;
  Segment free_hessian_;
  Cholesky free_factor_{Segment(), {}};
};

}  // namespace fedric
