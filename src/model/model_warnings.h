#pragma once

#include <span>
#include <string>
#include <vector>

#include "model/model.h"

namespace fedric {

/// What a user should know before trusting the estimates, a sentence each.
std::vector<Warning> model_warnings(const Model& model);

/// For a model that keeps its sums, about sending them.
std::vector<Warning> sums_warnings(const Model& model);

/// A column of which the model has two levels of one value, such as 2.1 and 2.10, by --exact-levels; or "".
std::string column_with_exact_levels(const Model& model);

/// A comparison with a number in quotes, as g == "2.10" is, among these variables or within them; or "".
std::string quoted_number_in(std::span<const Variable> variables);

}  // namespace fedric
