#pragma once

#include "model/statistics/comparison.h"
#include "node/local/population.h"

namespace fedric {

/// Compares a simulated federation with the pooled fit, each site alone, and the average of the sites' fits.
///
/// `whole` is the federated model of all rows, and gives every model here its terms and penalties. `trained`
/// is the federated model of the training rows, or null if none were held out.
/// FedAvg and FedProx run for `rounds`, unless that is 0.
Comparison compare_with_baselines(const Population& population, const Model& whole, const Model* trained,
                                  std::int64_t rounds);

/// Assigns the rows to sites again at a range of skews, and adds each method's errors at each.
void sweep_skew(Comparison& comparison, Population& population, const Model& whole, SplitOptions split);

/// Adds the held-out error of a private model of the training rows, at a range of ε and at that of `whole`,
/// which gives it its grid, its penalties and its sites.
void add_noise_curve(Comparison& comparison, const Population& population, const Model& whole,
                     Activity& activity);

}  // namespace fedric
