#pragma once

#include "node/population.h"
#include "report/comparison.h"
#include "store/model.h"

namespace fedric {

/// Sets a simulated federation beside the pooled fit, each site alone and the average of the sites' own
/// models.
///
/// `whole` is the federated model of all rows, and gives every model here its terms and penalties. `trained`
/// is the federated model of the training rows, or null if none were held out.
Comparison compare_with_baselines(const Population& population, const Model& whole, const Model* trained,
                                  Activity& activity);

}  // namespace fedric
