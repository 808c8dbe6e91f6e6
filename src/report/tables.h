#pragma once

#include <string>
#include <vector>

#include "model/statistics/anova.h"
#include "model/statistics/calibration_curve.h"
#include "model/statistics/cohort.h"
#include "model/statistics/comparison_points.h"
#include "model/statistics/scores.h"

// The tables that validate, anova, describe and simulate print.
namespace fedric {

std::string scores_table(const Validation& validation, const Model& model);
std::string limits_table(const DetectionLimits& limits);
/// As in "temperature = 20, probe = alpha".
std::string held_text(const std::vector<std::pair<std::string, std::string>>& held);
/// As in "F = 1.2 on 4 and 12 degrees of freedom, p-value 0.36".
std::string lack_of_fit_text(const LackOfFit& test);
std::string tests_table(const std::vector<NestedTest>& tests, const Model& model, bool against);
inline constexpr std::string_view without_noise =
    "Only the figures against ε have noise. All the others are of exact sums.";
std::string comparison_table(const Comparison& comparison, const Model& model);
/// As in "classes 0, 1" or "forget 10 sites".
std::string phase_text(const Comparison::Phase& phase);
/// Every figure of the comparison, as a tidy table.
std::string comparison_csv(const Comparison& comparison, const Model& model);

}  // namespace fedric
