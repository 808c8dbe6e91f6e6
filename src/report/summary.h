#pragma once

#include <optional>
#include <string>

#include "model/model.h"

namespace fedric {

struct SummaryOptions {
  /// Add the Riccati state (P, q, r).
  bool state = false;
  bool history = false;
  /// Add intervals of this coverage.
  std::optional<double> level;
  /// The terms in the order in which to list their coefficients, or empty for the model's own.
  std::vector<std::size_t> order;
};

/// The model for a person to read, laid out as R's summary(lm) is.
std::string summary(const Model& model, const SummaryOptions& options = {});

/// Each response as an equation in its nonzero terms, with the very coefficients that predict uses.
std::string equations(const Model& model);

/// The site's number of dropped rows, or "withheld".
std::string dropped_text(const Site& site);

/// What is unusual about a site, or "".
std::string site_description(const Site& site);

/// The penalties in words, or "" for ordinary least squares.
std::string penalty_description(const Model& model);

/// Describes sandwich errors, as in "sandwich, hc1". The model must have them.
std::string errors_description(const Model& model);

/// The guarantee of a private model, and then each thing that it assumes, a sentence each.
std::vector<std::string> guarantee_sentences(const Model& model);
/// "150 rows", or for a private model "about 150 rows".
std::string rows_text(const Model& model);

}  // namespace fedric
