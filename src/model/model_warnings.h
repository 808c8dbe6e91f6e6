#pragma once

#include <vector>

#include "model/model.h"

namespace fedric {

/// What a user should know before trusting the estimates, a sentence each.
std::vector<Warning> model_warnings(const Model& model);

/// For a model that keeps its sums, about sending them.
std::vector<Warning> sums_warnings(const Model& model);

/// A column of which the model has two levels of one value, such as 2.1 and 2.10, by --exact-levels; or "".
std::string column_with_exact_levels(const Model& model);

}  // namespace fedric
