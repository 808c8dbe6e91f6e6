#pragma once

#include <cstddef>
#include <functional>
#include <span>
#include <string>
#include <vector>

namespace fedric {

/// A convex addition to the loss, strength·R(θ) − ⟨linear, θ⟩, with optional bounds on θ.
/// A vector with one value a term may be empty, which gives the default, or hold one value for all terms.
struct ConvexPenalty {
  /// R: "none", "l1", "l1-squared", "max-squared", "quadratic-norm", "group-lasso", "nonnegative", "bounds"
  /// or "custom". "l1" is Σ|θₖ|, "l1-squared" is (Σ|θₖ|)² and "max-squared" is (max|θₖ|)².
  std::string name = "none";
  double strength = 1;
  /// R sees weights[k]·θₖ, and a term of weight 0 is free of it. One a term; default 1.
  std::vector<double> weights;
  /// For "group-lasso", R = Σ‖θ_g‖₂: terms with equal labels form a group. One a term; default all apart.
  std::vector<double> groups;
  /// For "quadratic-norm", R = √(θᵀMθ): M by rows, terms × terms; default the identity.
  std::vector<double> matrix;
  /// Bounds on θ, for "bounds", "nonnegative" and "l1". One a term; default unbounded.
  std::vector<double> lower, upper;
  /// The paper's x. One a term; default 0.
  std::vector<double> linear;

  /// For "custom": overwrites v, which has one value a term, with argminᵤ step·R(u) + ½‖u − v‖².
  /// A term that is free of R, as the intercept usually is, arrives as 0, and its result is ignored.
  std::function<void(std::span<double> v, double step)> proximal_map;
  /// For "custom", optional: R(θ), for the reported loss.
  std::function<double(std::span<const double> theta)> value;

  /// The iteration stops when the optimality residual, relative to the gradient's scale, falls below this.
  double tolerance = 1e-12;
  std::size_t max_iterations = 200000;

  bool active() const { return name != "none" || !linear.empty(); }
};

}  // namespace fedric
