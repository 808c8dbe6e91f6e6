#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace fedric {

/// What a simulated federation gained. Vectors of errors have a value for each response, NaN where there is
/// none.
struct Comparison {
  struct SiteResult {
    std::string name;
    std::int64_t train_rows = 0, test_rows = 0;
    /// Of the site's own model on all held-out rows.
    std::vector<double> alone_rmse;
    /// On the site's own held-out rows.
    std::vector<double> alone_local_rmse, federated_local_rmse;
    /// Its rows do not determine every term.
    bool singular = false;
  };

  std::int64_t train_rows = 0, test_rows = 0;
  /// On all held-out rows.
  std::vector<double> federated_rmse, pooled_rmse, average_rmse;
  std::vector<SiteResult> sites;
  /// Between the saved model and the pooled fit of all rows: the largest difference of a coefficient,
  /// relative to that coefficient or, if larger, its standard error.
  double pooled_difference = 0;
  std::int64_t ranks = 1, bytes_sent = 0, messages = 0;
  /// Of the used values as doubles, which is what pooling would send.
  std::int64_t data_bytes = 0;
};

std::string comparison_table(const Comparison& comparison, const std::vector<std::string>& responses);

}  // namespace fedric
