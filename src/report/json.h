#pragma once

#include <string>
#include <vector>
#include "model/statistics/survival_curves.h"

#include "model/model.h"
#include "model/statistics/anova.h"
#include "model/statistics/calibration_curve.h"
#include "model/statistics/cohort.h"
#include "model/statistics/comparison.h"
#include "model/statistics/scores.h"

// One line of JSON each. Numbers read back exactly, and one that does not exist is null.
namespace fedric {

/// With `state`, adds P, q, r and the covariances. With a `comparison`, adds it as "simulation".
std::string model_json(const Model& model, bool state = false, const Comparison* comparison = nullptr,
                       double level = 0.95);

std::string tests_json(const std::vector<NestedTest>& tests, const Model& model);
std::string limits_json(const DetectionLimits& limits);
std::string cohort_json(const Cohort& cohort);
std::string curves_json(const SurvivalCurves& found);

std::string scores_json(const Validation& validation, const Model& model);

/// Reads what `scores_json` wrote. Throws InputError, naming `path`, if it is for another model, and warns if
/// it does not say.
Validation load_scores(const std::string& path, const Model& model, const Warn& warn);

}  // namespace fedric
