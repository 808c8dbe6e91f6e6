#pragma once

#include "model/statistics/scores.h"
#include "report/html/markup.h"

// The part of a certificate that tests the fit and compares the laboratories. The validation may be empty.
namespace fedric::html {

/// `factor` is the coverage factor, and `unit` that of the response, with a space before it.
Html agreement_section(const Model& model, const Validation& validation, double factor,
                       const std::string& unit);

/// What a reader must know before trusting that section.
std::vector<Warning> agreement_cautions(const Model& model, const Validation& validation);

}  // namespace fedric::html
