#pragma once

#include <string>
#include <vector>

#include "model/model.h"
#include "model/statistics/comparison.h"

namespace fedric {

/// Those for which Errors::figure has one.
std::vector<std::string> compared_responses(const Model& model);

std::string comparison_table(const Comparison& comparison, const Model& model);

}  // namespace fedric
