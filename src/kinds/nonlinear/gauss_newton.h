#pragma once

#include <any>

#include "core/solve/elimination.h"

namespace fedric {

/// A sum of squares at one list of values of its parameters.
struct Trial {
  std::vector<double> values;
  /// The Gram matrix of the derivative by each parameter and then the residual, with any prior as further
  /// rows. It is empty if the sum does not exist at these values.
  Segment gram;
  /// As in Problem.
  std::vector<double> roundoff;
  DoubleDouble objective = HUGE_VAL;
  /// For whoever made the trial.
  std::any details;

  bool exists() const { return gram.size() > 0; }
  /// Adds the row of a prior of this `weight`, by which the parameter should be `distance` larger.
  void add_prior(std::size_t parameter, double weight, double distance);
};

/// For each parameter: its bounds, and whether every trial has it at its best value given the others.
struct SearchSpace {
  std::vector<double> lower, upper;
  std::vector<bool> is_projected;
};

/// Gauss and Newton's approximation near a trial, in the parameters that are neither projected nor held at a
/// bound. Steps and scales have an entry for every parameter.
class GaussNewton {
 public:
  /// `space` must outlive this.
  GaussNewton(const Trial& trial, const SearchSpace& space);

  const std::vector<std::size_t>& free() const { return free_; }
  /// The Gram matrix of the free parameters and the residual, with the projected ones eliminated.
  const Segment& gram() const { return gram_; }
  const Cholesky& factor() const { return factor_; }
  /// What the undamped step would take off the objective.
  double gain() const { return gain_; }
  /// The norm of a free parameter's column, or 0 if that is only rounding.
  double norm(std::size_t place) const;

  /// The undamped step. `correction` is added to the curvature; there is no step if that leaves no minimum.
  std::vector<double> step(const Segment* correction = nullptr) const;
  /// The damped step whose entries, times `scales`, have this length; or the undamped one if it is shorter.
  /// Unless it `keeps_bounds`, it may cross them.
  std::vector<double> damped_step(std::span<const double> scales, double length, bool keeps_bounds) const;
  double undamped_length(std::span<const double> scales) const;

 private:
  std::vector<double> solve(const Segment& curvature, std::span<const double> damping,
                            bool keeps_bounds) const;

  const SearchSpace& space_;
  std::vector<double> values_, roundoff_;
  std::vector<std::size_t> free_;
  Segment gram_;
  Cholesky factor_{Segment(), {}};
  double gain_ = 0;
};

/// The places at which a list is true.
std::vector<std::size_t> places_of(const std::vector<bool>& marks);

double scaled_length(std::span<const double> step, std::span<const double> scales);

}  // namespace fedric
