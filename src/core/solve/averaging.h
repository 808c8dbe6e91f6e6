#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "core/solve/problem.h"

namespace fedric {

/// The result of federated averaging after some rounds, and the settings that produced it.
struct Averaged {
  std::int64_t rounds = 0, local_steps = 1;
  double rate = 0, proximal = 0;
  /// [response][term].
  std::vector<std::vector<double>> coef;
};

/// FedAvg (McMahan et al., 2017) and FedProx (Li et al., 2020), for comparison.
struct Averaging {
  std::vector<Averaged> plain, proximal;
};

/// In each round, every site takes some full-batch gradient steps from the shared θ, and the results are
/// averaged, weighted by row counts. FedProx adds a proximal term toward the shared θ. The loss is quadratic,
/// so only the sites' Gram matrices are needed. Each site is given the pooled ridge and prior, and uses its
/// share.
///
/// Both methods get every advantage: standardised terms, no minibatch noise, no dropouts, and for each of
/// `rounds` the settings with the least training loss after that many rounds. `rounds` must be increasing.
Averaging run_averaging(std::span<const Problem> sites, bool has_intercept,
                        std::span<const std::int64_t> rounds);

}  // namespace fedric
