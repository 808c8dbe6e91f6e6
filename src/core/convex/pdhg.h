#pragma once

#include <cstddef>
#include <functional>
#include <optional>
#include <span>
#include <vector>

#include "core/convex/reduction.h"

namespace fedric {

/// The primal-dual hybrid gradient method for ½xᵀHx − gᵀx + ψ(x), with Σ the dual steps and Σ⁻¹ the primal:
///
///     x⁺ = (H + Σ)⁻¹(g + Σx − w)        a ridge solve whose bias alone changes
///     v  = 2x⁺ − x + Σ⁻¹w
///     u  = argmin ψ(u) + ½‖u − v‖²_Σ
///     w⁺ = Σ(v − u)                     the proximal point of ψ*, by Moreau's identity
///
/// Steps whose product is exactly 1 make this the Douglas-Rachford method, which converges for any Σ. The
/// point to report is u, which has ψ's exact zeros and bounds, and at which w⁺ is a subgradient of ψ.
class Pdhg {
 public:
  /// Overwrites v with argminᵤ ψ(u) + ½Σ stepsₖ(uₖ − vₖ)².
  using ProximalMap = std::function<void(std::span<double> v, std::span<const double> steps)>;

  /// Σ is a multiple of diag(`metric`).
  Pdhg(const Quadratic& quadratic, std::vector<double> metric);

  /// Starts from x. The dual starts at the value that is optimal if x is, or at zero if not `warm`.
  void start(std::size_t response, const WideVector& x, bool warm);
  /// False, with the point unchanged, if the iterates overflowed.
  bool step(const ProximalMap& proximal_map);
  /// Rescales Σ if the last step left the primal and dual residuals far apart, at the cost of a new factor.
  void rebalance();

  const std::vector<double>& point() const { return u_; }
  const std::vector<double>& subgradient() const { return w_; }

 private:
  double norm(const std::function<double(std::size_t)>& entry) const;

  const Quadratic& quadratic_;
  std::vector<double> metric_, steps_;
  double balance_;
  /// The factor of H + Σ, computed on first use and shared by all responses and all points of a path.
  std::optional<Cholesky> factor_;
  std::size_t response_ = 0;
  std::vector<double> x_, u_, last_u_, w_;
};

}  // namespace fedric
