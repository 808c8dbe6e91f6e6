#pragma once

#include <cmath>
#include <cstdint>
#include <limits>
#include <span>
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
  double figure(std::size_t response) const {
    return std::isnan(accuracy) && response < rmse.size() ? rmse[response] : accuracy;
  }
};

/// The empirical quantile of each error at `probability`, ignoring NaN.
Errors quantile_of(const std::vector<Errors>& all, double probability);
/// The errors on several sets of rows together, from those on each and its number of rows. It ignores NaN.
Errors joint_errors(const std::vector<Errors>& all, std::span<const std::int64_t> rows);

/// The bytes of one job, with each site as a party of its own.
struct Traffic {
  struct OfSite {
    /// What the site sends, and what the coordinator sends to it besides the running sum.
    std::int64_t sent = 0, ordered = 0;
  };
  std::vector<OfSite> sites;
  /// The site that also coordinates.
  std::size_t coordinator = 0;
  std::int64_t messages = 0;
};

/// The bytes of several jobs, each among some of the sites. A site costs what it did in the job of them all.
class TrafficTally {
 public:
  /// `whole` must outlive this.
  explicit TrafficTally(const Traffic& whole) : whole_(whole), sent_(whole.sites.size()) {}

  /// The coordinator takes part in every job.
  void add_job(std::span<const std::size_t> sites);
  /// By site.
  const std::vector<std::int64_t>& sent() const { return sent_; }
  std::int64_t total() const;
  std::int64_t busiest() const;

 private:
  const Traffic& whole_;
  std::vector<std::int64_t> sent_;
};

/// What a simulated federation gained. Errors are on the common test rows, unless they are local: those are
/// on one site's own.
struct Comparison {
  struct SiteResult {
    std::string name;
    std::int64_t train_rows = 0, test_rows = 0, bytes_sent = 0;
    Errors alone, alone_local, federated_local, personal_local;
    /// True if the site's rows do not determine every term.
    bool singular = false;
  };

  /// Of FedAvg or FedProx.
  struct Settings {
    std::int64_t local_epochs = 0;
    double rate = 0, proximal = 0;
  };

  /// A method after some rounds. The bytes are of all those rounds: in all, and from the busiest site.
  struct Stage {
    std::int64_t rounds = 0, bytes = 0, busiest_bytes = 0;
    Errors errors;
    /// For fedric, the sites that it has heard from.
    std::int64_t sites = 0;
    /// For FedAvg and FedProx, the best settings for this number of rounds.
    Settings settings;
  };

  /// The errors after some classes or sites have arrived, or some sites have been forgotten. The bytes are of
  /// all the phases so far.
  struct Phase {
    /// "classes", "sites" or "forget"; and their names.
    std::string event;
    std::vector<std::string> names;
    std::int64_t train_rows = 0, test_rows = 0, bytes = 0;
    Errors federated, pooled;
    /// FedAvg and FedProx, trained on with only the rows of each new phase; or with all the rows so far, and
    /// afresh after a site is forgotten.
    struct Averaged {
      Errors fedavg, fedprox;
      std::int64_t bytes = 0;
      double fedavg_rate = std::numeric_limits<double>::quiet_NaN(), fedprox_rate = fedavg_rate;
    } on_new_rows, replaying;
  };

  /// The local errors of all the sites together, when each draws the federated model toward its rows with
  /// this ridge.
  struct Personal {
    double ridge = 0;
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

  /// One of the sites' local errors, over all their own test rows.
  Errors local(Errors SiteResult::* which) const;

  std::int64_t train_rows = 0, test_rows = 0;
  Errors federated, pooled, average;
  std::vector<SiteResult> sites;
  /// Each list may be empty, and is otherwise in rising order.
  std::vector<Stage> fedric, fedavg, fedprox;
  std::vector<Settings> tried;
  std::vector<Phase> phases;
  std::vector<Personal> personal;
  std::vector<Skew> skews;
  std::vector<NoisyResult> noisy;
  /// The rows in each step of FedAvg, or 0 for all of a site's.
  std::int64_t batch_size = 0;
  /// That of SiteResult::personal_local.
  double personal_ridge = std::numeric_limits<double>::quiet_NaN();
  std::int64_t draws = 0;
  /// Between the saved model and the pooled fit of all rows: the largest difference of a coefficient,
  /// relative to that coefficient or, if larger, its standard error.
  double pooled_difference = 0;
  std::int64_t ranks = 1, bytes_sent = 0, busiest_bytes = 0, messages = 0;
  /// The size of the used values as doubles, which is what pooling the rows would send.
  std::int64_t data_bytes = 0;
  /// A sentence for each part of the comparison that was not made.
  std::vector<std::string> left_out;
};

}  // namespace fedric
