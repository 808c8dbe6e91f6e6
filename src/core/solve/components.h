#pragma once

#include <cmath>
#include <cstddef>
#include <optional>
#include <span>
#include <vector>

#include "core/gram/columns.h"
#include "core/solve/cholesky.h"
#include "core/solve/problem.h"

namespace fedric {

/// A θ for each response.
using Thetas = std::vector<WideVector>;

/// The principal components of a problem's penalised terms, once its free terms are profiled out. A term is
/// free if its `shape` is 0, and any other is divided by the root of its shape.
///
/// With the free terms first, the trailing block of the Cholesky factor describes the others. Call it M once
/// row k is divided by √shapeₖ, and let z be the responses' rows of the factor less the prior's share. For
/// wₖ = √shapeₖ(θₖ − θ⁰ₖ), twice the loss under a ridge γ is
///
///     least + ‖Mᵀw − z‖² + γ‖w‖².
///
/// A rotation J that makes the columns Bⱼ of MJ orthogonal, with norms σⱼ, separates it. With c = Jᵀz,
///
///     w = Σ Bⱼ cⱼ / (σⱼ² + γ).
///
/// Every reported sum is then of positive terms, so nothing cancels.
class Components {
 public:
  /// From `plain_resolution` of the largest σ² upward, `in_doubles` has seven digits or more.
  static constexpr double plain_resolution = 1e-9;

  /// By a pivoted factor in double-double and Jacobi rotations. The columns of M then differ in size but are
  /// far from parallel, and each σⱼ has its own relative accuracy.
  static Components exact(const Problem& problem, std::span<const double> shape);
  /// From the eigenvectors of MMᵀ in plain doubles, which is many times faster. Returns nullopt unless the
  /// problem is wide and the machine has LAPACK.
  static std::optional<Components> in_doubles(const Problem& problem, std::span<const double> shape);

  std::size_t penalised_terms() const { return weight.size(); }
  /// All of θ, in `order`, from θ − θ⁰ of the penalised terms.
  WideVector completed(const WideVector& shift, std::size_t response) const;
  /// The solutions with w = Σ Bⱼ cⱼ factorⱼ, for each list of factors, with the terms in the problem's order.
  /// They are not refined.
  std::vector<Thetas> filtered(std::span<const std::vector<double>> factors) const;

  std::size_t terms, free_terms, responses;
  double rows;
  std::vector<std::size_t> order;
  /// The problem's Gram matrix and roundoff, permuted to `order`.
  SegmentView gram;
  std::vector<double> roundoff;
  Cholesky free_factor;
  /// The shape and its square root for the penalised terms, in `order`; and their θ⁰ for each response.
  std::vector<double> weight, root_shape;
  std::vector<std::vector<double>> priors;
  /// Column j is Bⱼ, then cⱼ for each response.
  ColumnBuffer directions;
  /// σⱼ², and cⱼ² summed over the responses.
  std::vector<double> spectrum, energy;
  double least_squares = 0;
  /// The penalised terms that the free ones explain exactly, and that therefore stay at their prior.
  std::vector<std::size_t> at_prior;
  /// Up to this γ, aliased terms are taken as exact combinations of the others.
  double exact_below = HUGE_VAL;

  /// The limits of `in_doubles`: the least γ at which w can be refined, the least at which the sums over the
  /// spectrum hold, and the least Σλ(residual)² that has digits enough.
  double solves_from = 0, sums_from = 0, least_accurate_squares = 0;

 private:
  Components(const Problem& problem, std::span<const double> shape, std::vector<std::size_t> in_order);

  void fill_directions(const Cholesky& factor);
  bool fill_from_eigenvectors();
  void sum_energy();
};

/// Principal component regression: for each of `counts`, least squares on the free terms and on so many of
/// the largest components, or on all if there are fewer. The prior must be zero.
std::vector<Thetas> principal_component_fits(const Problem& problem, std::span<const double> shape,
                                             std::span<const std::size_t> counts);

}  // namespace fedric
