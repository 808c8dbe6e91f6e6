#pragma once

#include <optional>
#include <string>

#include "jobs/change.h"
#include "kinds/table.h"
#include "model/statistics/comparison.h"
#include "node/local/population.h"

namespace fedric {

struct SimulationRequest {
  /// The one file, with its reader options and weight.
  SiteRequest source;
  TrainRequest training;
  SplitOptions split;
  /// Where to write the shards and the audit, if anywhere.
  std::string shard_folder, audit_folder;
  /// Of FedAvg and FedProx. By default 100, or none if that would be slow. `patient` raises that limit.
  std::optional<std::int64_t> rounds;
  bool patient = false, sweeps = false;
};

struct Simulation {
  Model model;
  Comparison comparison;
};

/// Splits a file into sites and trains on them by the real protocol: over `link` if it has several ranks, and
/// otherwise over ranks that are threads of this process. Every rank reads the file. Rank 0 gets the result;
/// `ranks_done` is called once the others are no longer needed.
std::optional<Simulation> simulate(Link& link, RankOptions options, const SimulationRequest& request,
                                   Activity& activity, const Warn& warn,
                                   const std::function<void()>& ranks_done);

}  // namespace fedric
