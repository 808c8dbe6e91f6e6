#pragma once

#include <cmath>
#include <cstdint>
#include <limits>
#include <string>
#include <vector>

namespace fedric {

/// A model's errors on some held-out rows. NaN stands where there is none.
struct Errors {
  /// For each response.
  std::vector<double> rmse;
  /// Set only for a classifier.
  double accuracy = std::numeric_limits<double>::quiet_NaN();

  /// The one figure by which a response is judged. A classifier has only one.
  double figure(std::size_t response) const { return std::isnan(accuracy) ? rmse[response] : accuracy; }
};

/// The empirical quantile of each error at `probability`, ignoring NaN.
Errors quantile_of(const std::vector<Errors>& all, double probability);

/// What a simulated federation gained. Errors are on all the held-out rows, unless they are local.
struct Comparison {
  struct SiteResult {
    std::string name;
    std::int64_t train_rows = 0, test_rows = 0;
    Errors alone, alone_local, federated_local;
    /// True if the site's rows do not determine every term.
    bool singular = false;
  };

  /// FedAvg or FedProx after some rounds, with the best settings for that number of rounds.
  struct Stage {
    std::int64_t rounds = 0, bytes = 0, local_steps = 0;
    double rate = 0, proximal = 0;
    Errors errors;
  };

  /// Under differential privacy: the tenth, fiftieth and ninetieth percentiles over draws of the noise.
  struct NoisyResult {
    double epsilon = 0;
    Errors low, median, high;
  };

  /// The errors for a split with skew `alpha`. `alone` is the median site; the last two are after
  /// `skew_rounds`.
  struct Skew {
    double alpha = 0;
    Errors federated, average, alone, fedavg, fedprox;
  };

  static constexpr std::int64_t skew_rounds = 10;

  std::int64_t train_rows = 0, test_rows = 0;
  Errors federated, pooled, average;
  std::vector<SiteResult> sites;
  /// Each list may be empty, and is otherwise in rising order.
  std::vector<Stage> fedavg, fedprox;
  std::vector<Skew> skews;
  std::vector<NoisyResult> noisy;
  std::int64_t draws = 0;
  /// Between the saved model and the pooled fit of all rows: the largest difference of a coefficient,
  /// relative to that coefficient or, if larger, its standard error.
  double pooled_difference = 0;
  std::int64_t ranks = 1, bytes_sent = 0, messages = 0;
  /// The size of the used values as doubles, which is what pooling the rows would send.
  std::int64_t data_bytes = 0;
};

}  // namespace fedric
