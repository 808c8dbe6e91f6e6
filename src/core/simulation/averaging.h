#pragma once

#include <optional>

#include "core/simulation/local_training.h"

// FedAvg (McMahan et al., 2017) and FedProx (Li et al., 2020), for comparison. In each round, some sites
// train from the shared coefficients, and the results of those that finish are averaged, weighted by their
// rows.
namespace fedric {

/// The shared coefficients for several settings side by side, and what the rounds so far have sent.
class Averaging {
 public:
  /// The task's clients are only those of the first rounds.
  Averaging(const LocalTask& task, bool in_closed_form);

  /// Goes on with other rows, over so many classes. The clients must outlive their use.
  void use(std::span<const Client> clients, std::size_t classes);
  void run_rounds(std::int64_t count);
  /// The same, but while some setting ends with more training loss than it began, it runs the rounds again at
  /// a third of that setting's rate. `settings` must be the task's own.
  void run_stably(std::int64_t count, std::span<LocalSettings> settings);

  std::int64_t rounds() const { return rounds_; }
  std::vector<double> losses() { return training_->losses(thetas_); }
  /// In the rows' own units.
  Panels coefficients(std::size_t setting) const;
  /// The coefficients alone, as doubles: to each sampled site that has rows, and back from each that
  /// finishes.
  std::int64_t bytes() const { return bytes_; }
  /// The most that one site has sent.
  std::int64_t busiest_bytes() const;

 private:
  LocalTask task_;
  bool in_closed_form_;
  std::unique_ptr<LocalTraining> training_;
  Panels thetas_;
  std::vector<Panels> changes_;
  std::int64_t rounds_ = 0, bytes_ = 0;
  std::vector<std::int64_t> sent_;
};

/// The settings that a user has chosen. The others are searched for.
struct AveragingOptions {
  std::vector<double> epochs, rates, mus;
  std::optional<std::size_t> batch_size;
};

/// The search for the settings with the least training loss.
class AveragingSearch {
 public:
  /// The best of the settings after some rounds.
  struct Best {
    std::int64_t rounds = 0, bytes = 0, busiest_bytes = 0;
    LocalSettings settings;
    /// True if even this one has more training loss than coefficients of zero.
    bool has_diverged = false;
    /// Unset if they are not finite.
    std::optional<Panels> coefficients;
  };

  /// FedAvg and FedProx, each at its best for each number of rounds; and all the settings that were run.
  struct Found {
    std::vector<Best> plain, proximal;
    std::vector<LocalSettings> tried;
  };

  /// `loss` and `clients` must outlive this.
  AveragingSearch(const AveragingLoss& loss, std::span<const Client> clients, AveragingOptions options,
                  Participation participation);

  std::size_t batch_size() const { return task_.batch_size; }
  /// The operations on doubles that `run` would take, roughly.
  double work(std::int64_t rounds) const;
  /// `rounds` must be rising.
  Found run(std::span<const std::int64_t> rounds) const;
  /// A run on other rows, or at other settings, which must outlive it.
  Averaging start(std::span<const Client> clients, std::span<const LocalSettings> settings) const;

 private:
  std::vector<double> usual_rates() const;
  void try_settings(std::span<const LocalSettings> settings, std::span<const std::int64_t> rounds,
                    Found& best) const;

  LocalTask task_;
  AveragingOptions options_;
  bool in_closed_form_ = false;
};

}  // namespace fedric
