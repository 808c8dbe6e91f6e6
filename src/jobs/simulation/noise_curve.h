#pragma once

#include "model/model.h"
#include "model/statistics/comparison.h"
#include "node/local/population.h"

namespace fedric {

/// Adds the held-out error of a private model of the training rows, at a range of ε and at that of `whole`,
/// which gives it its grid, its penalties and its sites.
void add_noise_curve(Comparison& comparison, const Population& population, const Model& whole,
                     Activity& activity);

}  // namespace fedric
