#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "core/solve/problem.h"
#include "fedric/penalty.h"

namespace fedric {

struct ConvexSolution {
  std::vector<double> theta;
  /// R(θ), without the strength; NaN for a custom map that gave no value function.
  double penalty = 0;
  /// PDHG iterations and active-set steps.
  std::size_t iterations = 0;
  bool converged = false;
  /// True if the linear term was shown to take the loss to −∞, so that no solution exists.
  bool unbounded = false;
  /// The optimality residual, relative to the gradient's scale.
  double residual = 0;
  /// For each term, true if it has no penalty or bound and is collinear with other such terms: no estimate.
  std::vector<bool> aliased;
};

/// False for a penalty that is only a constraint. Throws InputError for an unknown name.
bool has_strength(const ConvexPenalty& penalty);

/// Expands each of the penalty's lists to one value per term. Throws InputError if the penalty is invalid.
ConvexPenalty completed_penalty(ConvexPenalty penalty, std::size_t terms);

/// Minimises the problem's loss + strength·R(θ) − ⟨x, θ⟩, for each response.
///
/// R sees scale[k]·θₖ, and a term whose scale is 0 is free of R. Bounds and x apply to θ itself.
/// `start` is empty, or a nearby solution for each response. Throws InputError for an invalid penalty.
std::vector<ConvexSolution> minimize_convex(const Problem& problem, const ConvexPenalty& penalty,
                                            std::span<const double> scale,
                                            std::span<const ConvexSolution> start = {});

/// The solutions at each of `strengths`, as [strength][response]. Shares work between the points.
std::vector<std::vector<ConvexSolution>> convex_path(const Problem& problem, const ConvexPenalty& penalty,
                                                     std::span<const double> scale,
                                                     std::span<const double> strengths);

}  // namespace fedric
