#pragma once

#include <string>
#include <vector>

#include "model/statistics/anova.h"
#include "model/statistics/cohort.h"
#include "model/statistics/scores.h"

// What validate, anova and describe print for a person.
namespace fedric {

std::string scores_table(const std::vector<Score>& scores, const Model& model);
std::string tests_table(const std::vector<NestedTest>& tests, const Model& model, bool against);
std::string cohort_table(const Cohort& cohort);

}  // namespace fedric
