#pragma once

#include "jobs/simulation/experiment.h"

namespace fedric {

/// What the federated jobs of a simulation gave.
struct FederatedRuns {
  /// The model of all the rows, which gives every model of the comparison its terms and penalties.
  Model whole;
  /// That of the training rows, if any were held out; and that of all the rows with noise, if it was asked
  /// for.
  std::optional<Model> trained, noisy;
  /// Of the job whose model is saved, for each of the population's sites.
  Traffic traffic;
  bool was_holdout_wanted = false;
};

/// Compares a simulated federation with the pooled fit, each site alone, and the other methods. With a
/// `sweep`, it ends by dealing the rows again at a range of skews.
Comparison compare(Population& population, const FederatedRuns& runs, const ExperimentOptions& options,
                   const std::optional<SplitOptions>& sweep, std::optional<std::uint64_t> noise_seed,
                   const Warn& warn);

}  // namespace fedric
