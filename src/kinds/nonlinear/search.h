#pragma once

#include <functional>

#include "kinds/nonlinear/gauss_newton.h"

// Levenberg and Marquardt's method, arranged to need few rounds.
//
// A round tries steps of many lengths along two paths. One adds the damped step to the parameters. The other
// takes it in their logarithms, which follows the curved valleys of scales and rates. Along each path the
// search takes the first minimum, so that it crosses no ridge into another valley. A step that was too long
// has usually left a valley by its side, so the next round also tries a step back in from there.
//
// Gauss–Newton steps converge only linearly if the residuals are large. Near the minimum a round therefore
// also has one close neighbour for each parameter. The differences of their gradients give the whole Hessian,
// for Newton's steps.
namespace fedric {

struct SearchOptions {
  /// How many trials a round can afford. With `few`, it has one for as long as undamped steps succeed.
  enum class Trials { few, some, many } trials = Trials::many;
  /// The number of rows, and the sum of their squared responses, which sets the rounding of the residuals.
  double rows = 1, response_squares = 0;
  /// True if the values come from a simulator, whose own errors may be far above rounding.
  bool is_noisy = false;
  std::size_t most_rounds = 0;
  /// Called with each trial that is the best so far.
  std::function<void(const Trial&)> on_progress;
};

struct SearchResult {
  enum class Outcome { converged, stalled, out_of_rounds } outcome;
  Trial best;
  /// The step from there that was not tried: the last correction, or where an unfinished search was heading.
  std::vector<double> step;
  /// The parameters that a bound holds.
  std::vector<bool> is_held;
  /// True if the sum did not exist at some trial of the last rounds.
  bool had_failures = false;
};

/// Runs one round, with a trial for each list of values.
using TrialMaker = std::function<std::vector<Trial>(const std::vector<std::vector<double>>&)>;

/// `start` must exist.
SearchResult search_from(Trial start, const SearchSpace& space, const SearchOptions& options,
                         const TrialMaker& make_trials);

}  // namespace fedric
