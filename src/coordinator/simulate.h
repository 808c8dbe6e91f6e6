#pragma once

#include <optional>
#include <string>

#include "coordinator/calibrate.h"
#include "node/population.h"
#include "report/comparison.h"

namespace fedric {

struct SimulationRequest {
  /// The one file, with its reader options and weight.
  SiteRequest source;
  /// As for train.
  BasisSpec spec;
  Measure measure;
  TuningRequest tuning;
  SplitOptions split;
  /// Where to write the shards and the audit, if anywhere.
  std::string shard_folder, audit_folder;
};

struct Simulation {
  Model model;
  Comparison comparison;
};

/// Splits a file into sites and trains on them by the real protocol: over `link` if it has several ranks, and
/// otherwise over ranks that are threads of this process. Every rank reads the file. Rank 0 gets the result;
/// `ranks_done` is called once the others are no longer needed.
std::optional<Simulation> simulate(Link& link, RankOptions options, SimulationRequest request,
                                   Activity& activity, const Notify& notify,
                                   const std::function<void()>& ranks_done);

}  // namespace fedric
