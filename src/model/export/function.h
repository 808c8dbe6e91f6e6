#pragma once

#include <string>

#include "model/model.h"

namespace fedric {

enum class Language { c, python };

/// The source of a self-contained function `predict`, which gives what a Predictor does for one row of the
/// solved model, under `linear_operator`. Names and levels appear in it only as escaped string literals.
std::string exported_function(const Model& model, Language language, const std::string& linear_operator);

}  // namespace fedric
