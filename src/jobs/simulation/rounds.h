#pragma once

#include "jobs/simulation/experiment.h"

// How each method's errors fall, round by round.
namespace fedric {

/// Each round, fedric adds those sampled sites that it has not heard from. A site that drops out spoils the
/// masks, so the others then send again.
void add_fedric_rounds(Comparison& comparison, const Experiment& experiment, const Traffic& traffic);

/// FedAvg and FedProx on the training rows of an experiment, which must have dense rows and outlive this.
class Baselines {
 public:
  explicit Baselines(const Experiment& experiment);
  Baselines(const Baselines&) = delete;
  Baselines& operator=(const Baselines&) = delete;
  ~Baselines() = default;

  /// Searches for their best settings, and adds their curves up to so many rounds.
  void add_rounds(Comparison& comparison, std::int64_t rounds) const;
  const AveragingSearch& search() const { return search_; }

 private:
  const Experiment& experiment_;
  std::vector<Client> clients_;
  AveragingLoss loss_;
  AveragingSearch search_;
};

}  // namespace fedric
