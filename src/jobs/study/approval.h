#pragma once

#include "coordinator/study/correspondence.h"

namespace fedric {

/// All that a site must know to approve a study, as lines of text. `earlier` are those to which it has given
/// sums, and `rule_set` is the one that its owner has given to join, if any.
std::string approval_text(const StudyRecord& record, const std::vector<Invitation>& earlier,
                          std::optional<RuleSet> rule_set = std::nullopt);

/// The rows and analyses of a plan, and what they take from a site. `as_rank` is true if it is not a study.
std::string plan_terms(const PlanDescription& plan, std::optional<RuleSet> rule_set, bool as_rank);

}  // namespace fedric
