#pragma once

#include <string>
#include <vector>

#include "model/statistics/anova.h"
#include "model/statistics/cohort.h"
#include "model/statistics/comparison.h"
#include "model/statistics/scores.h"

// The tables that validate, anova, describe and simulate print.
namespace fedric {

std::string scores_table(const std::vector<Score>& scores, const Model& model);
std::string tests_table(const std::vector<NestedTest>& tests, const Model& model, bool against);
std::string cohort_table(const Cohort& cohort);
std::string comparison_table(const Comparison& comparison, const Model& model);

/// The responses that Errors::figure is indexed by. A classifier has one, its class column.
std::vector<std::string> compared_responses(const Model& model);

}  // namespace fedric
