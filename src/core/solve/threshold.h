#pragma once

#include <span>

#include "core/convex/convex.h"

namespace fedric {

/// Sequentially thresholded least squares (Brunton, Proctor and Kutz, PNAS 113, 2016). For each response it
/// solves the problem, sets to zero each coefficient with |scale·θ| below `threshold`, and solves for the
/// others again, until none is below. `iterations` counts the fits.
std::vector<ConvexSolution> thresholded_least_squares(const Problem& problem, double threshold,
                                                      std::span<const double> scale);

}  // namespace fedric
