#pragma once

#include <optional>
#include <string>
#include <vector>

#include "fedric/flags.h"
#include "fedric/regression.h"

namespace fedric {

/// What `fedric run` gives.
struct PlanResults {
  struct Analysis {
    std::string name;
    /// Why it was refused. If this is not empty, the members below are.
    std::string refusal;
    /// The model of train or tune, and the table of describe, survival, validate or anova.
    std::optional<Regression> model;
    std::optional<Frame> table;
    /// As its command prints with --json.
    std::string json;
  };

  /// In the order of the plan.
  std::vector<Analysis> analyses;
  /// What the command prints, without --json and with it; and the report, as a page of HTML.
  std::string text, json, report;
  std::vector<std::string> warnings;
};

/// Runs the plan in the file at `path`, with the flags of `fedric run`. With the flag `output`, it also saves
/// the results in that folder. An analysis that is refused does not make it throw. With the flags `exchange`
/// and `roster` it leads a study, and throws Waiting until that ends.
PlanResults run_plan(const std::string& path, const std::vector<Regression::Shard>& shards,
                     const Flags& flags = {});

}  // namespace fedric
