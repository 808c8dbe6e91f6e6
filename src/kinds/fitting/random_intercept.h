#pragma once

#include "model/kind/kind.h"

// What the kinds that have a random intercept say of it.
namespace fedric {

std::map<std::string_view, std::string_view> random_intercept_refusals();
inline constexpr std::string_view few_groups_remark =
    "The z tests are for many groups; with few, they overstate what varies only between groups.";

std::vector<std::string> random_intercept_warnings(const Model& model);
/// Adds the figures and the table of a fitted one, whose standard deviation is given.
void add_random_intercept(const Model& model, double deviation, Facts& facts);

}  // namespace fedric
