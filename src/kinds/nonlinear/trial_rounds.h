#pragma once

#include "kinds/nonlinear/gauss_newton.h"
#include "kinds/nonlinear/trial_pass.h"
#include "model/kind/kind.h"

namespace fedric {

/// Rank 0's side of the TrialPass: it turns lists of values into rounds, and their totals into trials.
class TrialRounds {
 public:
  /// `start` has a value for every parameter, and NaN for a projected one that has none. The first two must
  /// outlive this.
  TrialRounds(const Model& model, Rounds& rounds, CurveSettings settings, std::vector<double> start);

  /// The parameters that a trial has: all but those that the sites fit for themselves.
  const std::vector<std::size_t>& fitted() const { return fitted_; }
  const SearchSpace& space() const { return space_; }
  /// A trial's values among those of all the parameters.
  std::vector<double> all_values(std::span<const double> values) const;

  /// The `details` of a trial.
  struct Details {
    /// As the sites have sent them; and the trial without the priors of the shared parameters.
    TrialSums sums;
    Segment gram;
    DoubleDouble objective;
  };
  enum class Round { first, later, last };
  std::vector<Trial> run(const std::vector<std::vector<double>>& points, Round round = Round::later);
  /// Suits the scales of the sums, and the steps of a simulator, to the neighbourhood of a trial.
  void centre_on(const Trial& trial);
  /// From now on a simulator's derivatives come from longer steps, which its noise disturbs less.
  void stretch_differences();

 private:
  Trial trial_of(std::vector<double> values, TrialSums sums) const;
  void project(Trial& trial) const;

  const Model& model_;
  Rounds& rounds_;
  TrialPass pass_;
  CurveColumns columns_;
  std::vector<double> start_;
  std::vector<std::size_t> fitted_;
  SearchSpace space_;
  double rounding_;
};

}  // namespace fedric
