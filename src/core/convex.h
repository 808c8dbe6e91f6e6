#pragma once

#include <cstddef>
#include <string>
#include <vector>

#include "core/problem.h"
#include "fedric/penalty.h"

namespace fedric {

struct ConvexSolution {
  std::vector<double> theta;
  /// R(θ), without the strength; NaN for a custom map that gave no value function.
  double penalty = 0;
  std::size_t iterations = 0;
  bool converged = false;
};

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
