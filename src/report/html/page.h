#pragma once

#include <string>
#include <vector>
#include "model/statistics/survival_curves.h"

#include "model/statistics/comparison.h"
#include "model/statistics/input_range.h"
#include "model/statistics/scores.h"

namespace fedric {

struct PageOptions {
  /// The model's file name, for the heading.
  std::string title;
  /// From validate; may be empty.
  Validation validation;
  /// Inputs without one get a range from the model, if it tells enough.
  std::vector<InputRange> ranges;
};

/// One self-contained HTML page about a solved model. It loads nothing and holds no row.
std::string html_page(const Model& model, const PageOptions& options);

/// One self-contained HTML page that draws a simulation with held-out rows.
std::string simulation_page(const Comparison& comparison, const Model& model, const std::string& title);

std::string curves_page(const SurvivalCurves& found);

}  // namespace fedric
