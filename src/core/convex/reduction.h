#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "core/solve/cholesky.h"
#include "core/solve/problem.h"

namespace fedric {

/// ½xᵀHx − gᵀx, with one g for each response.
struct Quadratic {
  /// H.
  Segment hessian;
  /// g.
  std::vector<WideVector> sides;
  /// Column k of the data is uncertain by a vector of length blur[k].
  std::vector<double> blur;
  /// The length of each response, against which `blur` makes g uncertain.
  std::vector<double> lengths;

  /// The loss of `problem`, ridge included, less ⟨linear, θ⟩.
  static Quadratic of(const Problem& problem, std::span<const double> linear);

  std::size_t size() const { return hessian.size(); }
  /// Hx.
  WideVector times(const WideVector& x) const;
  /// g − Hx, which is minus the gradient.
  WideVector pull(const WideVector& x, std::size_t response) const;
};

/// The factor of `matrix` + diag(`ridge`), in which a column that only `blur` separates from the others is
/// aliased. An empty `ridge` is zero.
Cholesky blurred_factor(const Segment& matrix, std::span<const double> blur,
                        std::span<const double> ridge = {});

/// The direction that `matrix` takes to zero, and which is 1 in its aliased column j and 0 in any other.
WideVector null_direction(const Segment& matrix, const Cholesky& factor, std::size_t j);

/// Coordinates x in which R is plain, and from which the terms that nothing restrains are profiled out.
/// That centres the data where there is an intercept, which is most of what conditions the iteration.
class Reduction {
 public:
  /// xₖ = units[k]·θₖ, and a term of unit 0 is profiled out. Given a `matrix` M (by rows, symmetric), x is
  /// turned further, so that its 2-norm is the M-norm of those products.
  Reduction(Quadratic full, std::span<const double> units, std::span<const double> matrix);

  const Quadratic& quadratic() const { return reduced_; }
  /// The term that each coordinate stands for.
  std::span<const std::size_t> kept() const { return kept_; }
  /// The diagonal of H, with a positive stand-in for any zero.
  std::span<const double> metric() const { return metric_; }
  /// True for a term that was profiled out and that others like it explain.
  std::vector<bool> aliased() const;
  /// True if the linear term falls for ever along the terms that were profiled out.
  bool unbounded(std::size_t response) const;

  std::vector<double> to_theta(const WideVector& x, std::size_t response) const;
  WideVector from_theta(std::span<const double> theta) const;

 private:
  std::vector<double> turn(std::span<const double> units, std::span<const double> matrix);
  void profile();
  WideVector free_part(const WideVector& v) const;
  WideVector coupling(std::size_t term) const;

  Quadratic full_, reduced_;
  /// With a matrix, the rows of the map from θ to the coordinates of `full_`, and the columns of its inverse.
  std::vector<WideVector> turn_, turn_back_;
  std::vector<double> units_, metric_;
  std::vector<std::size_t> kept_, free_;
  Segment free_hessian_;
  Cholesky free_factor_{Segment(), {}};
};

}  // namespace fedric
