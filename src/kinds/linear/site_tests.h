#pragma once

#include "model/statistics/scores.h"

namespace fedric {

/// Sets the score's bias, its offset and its gain with their tests, and with stated uncertainties its χ² and
/// the uncertainty of its bias. `weight` is that of these rows in the model, or 0.
void compare_with_the_rest(Score& score, const Model& model, const Sums& rows, double weight);

}  // namespace fedric
