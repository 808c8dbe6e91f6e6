#pragma once

#include <optional>
#include <string>

#include "jobs/change.h"
#include "jobs/simulation/experiment.h"

namespace fedric {

struct SimulationRequest {
  /// One file to split, or a file for each site.
  std::vector<SiteRequest> shards;
  std::optional<SiteRequest> test;
  TrainRequest training;
  SplitOptions split;
  ExperimentOptions experiment;
  /// Where to write the shards and the audit, if anywhere.
  std::string shard_folder, audit_folder;
  bool sweeps = false;
  std::optional<std::uint64_t> noise_seed;
};

struct Simulation {
  Model model;
  Comparison comparison;
};

/// Makes the sites and trains on them by the real protocol: over `link` if it has several ranks, and
/// otherwise over ranks that are threads of this process. Every rank reads the files. Rank 0 gets the result;
/// `ranks_done` is called once the others are no longer needed.
std::optional<Simulation> simulate(Link& link, RankOptions options, const SimulationRequest& request,
                                   Activity& activity, const Warn& warn,
                                   const std::function<void()>& ranks_done);

}  // namespace fedric
