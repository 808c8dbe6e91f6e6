#pragma once

#include "model/statistics/comparison.h"
#include "node/local/population.h"

namespace fedric {

/// Sets a simulated federation beside the pooled fit, each site alone and the average of the sites' own
/// models.
///
/// `whole` is the federated model of all rows, and gives every model here its terms and penalties. `trained`
/// is the federated model of the training rows, or null if none were held out.
/// FedAvg and FedProx run for `rounds`, unless that is 0.
Comparison compare_with_baselines(const Population& population, const Model& whole, const Model* trained,
                                  std::int64_t rounds);

/// Deals the rows again at a range of skews, and adds how each way fares.
void sweep_skew(Comparison& comparison, Population& population, const Model& whole, SplitOptions split);

}  // namespace fedric
