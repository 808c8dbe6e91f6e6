#pragma once

#include <optional>
#include <string>

#include "model/model.h"

// Words for a generalised model, a random intercept, robust errors and differential privacy.
namespace fedric {

/// Such as "binomial, with the logit link", or "" for a linear model.
std::string family_description(const Model& model);
/// Such as "hc1, clustered by firm (500 clusters)", or "" for classical errors.
std::string errors_description(const Model& model);
/// What e to the power of a coefficient is, such as "Odds ratio", or "" if that means nothing.
std::string_view ratio_name(const Model& model);

/// A table of those ratios with their intervals, or "".
std::string ratios_part(const Model& model, double level);
/// The lines under the coefficients of a model that iterates.
std::string iteration_part(const Model& model);

/// The guarantee of a private model, and then each thing that it assumes, a sentence each.
std::vector<std::string> guarantee_sentences(const Model& model);
/// "150 rows", or for a private model "about 150 rows".
std::string rows_text(const Model& model);

}  // namespace fedric
