#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "core/solve/problem.h"

namespace fedric {

/// Where federated averaging has got to after some rounds, and the settings that took it there.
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

/// In a round, every site takes some steps of gradient descent on all its rows from the shared θ, and the
/// results are averaged by the sites' rows. FedProx pulls the steps toward that θ. The loss is quadratic, so
/// this needs only the sites' Gram matrices. Each site has the whole's ridge and prior, and takes its share
/// of them.
///
/// Both get every advantage: standardised terms, no noise from batches, no site that drops out, and for each
/// of `rounds` the settings with the least training loss after just that many. `rounds` must rise.
Averaging run_averaging(std::span<const Problem> sites, bool has_intercept,
                        std::span<const std::int64_t> rounds);

}  // namespace fedric
