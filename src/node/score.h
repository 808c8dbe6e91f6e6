#pragma once

#include <vector>

#include "node/accumulator.h"
#include "store/model.h"

namespace fedric {

/// Whether the model has every level that the rows have.
bool knows_levels(const Model& model, const Contribution& rows);

/// The root mean squared error of `model` on some rows, for each response, weighted by the rows' own weights.
/// It is no_value if the rows have a level that the model lacks. Aliased terms count as zero.
std::vector<double> rmse(const Model& model, const Contribution& rows);

}  // namespace fedric
