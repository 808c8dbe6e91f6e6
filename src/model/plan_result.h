#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "model/ledger/rules.h"
#include "support/warning.h"

namespace fedric {

struct Result;

/// How the rows of all the sites became the population of a plan. A count that is withheld is NaN.
struct RowFlow {
  struct Step {
    /// Such as "no value of age".
    std::string reason;
    double rows = 0;
  };
  double all_rows = 0, population = 0;
  /// In order. A row counts in the first step that leaves it out.
  std::vector<Step> left_out;
  /// The count of a step is withheld if it is below this, and `all_rows` then is too.
  double least_shown = 0;
};

struct PlanResult {
  struct Analysis {
    std::string name, command;
    /// The analysis whose model it uses, and the condition by which it selects within the population.
    std::string model, where;
    /// Why it was under the site rules in a plan under pooled ones; or "".
    std::string why_not_pooled;
    /// Null if it was refused.
    std::shared_ptr<const Result> result;
    std::string refusal;
    std::vector<Warning> warnings;
    /// The analysis whose model weighs its rows, or "".
    std::string propensity;
  };

  std::string title;
  /// Unset if some site was under no rules on its rows.
  std::optional<RuleSet> rule_set;
  std::vector<std::string> sites;
  RowFlow flow;
  std::vector<Analysis> analyses;

  /// One message that tells of every analysis that was refused; or "".
  std::string refusals() const;
};

}  // namespace fedric
