#pragma once

#include <array>

#include "jobs/options/options.h"
#include "node/plan_part.h"

namespace fedric {

/// A plan as its file has it.
struct PlanFile {
  struct Analysis {
    /// `model` names an earlier analysis, or is empty.
    std::string name, command, model;
    Words words;
    Location place;
    /// The earlier analysis whose model gives the rows their weights, or "".
    std::string propensity;
  };

  std::string title;
  std::optional<RuleSet> rule_set;
  Eligibility population;
  DeclaredLevels levels;
  std::vector<Analysis> analyses;
};

/// The keys that a plan has besides those of a job file.
inline constexpr std::array plan_keys{"title", "rules", "population", "levels", "analysis"};

}  // namespace fedric
