#pragma once

#include <string>
#include <vector>

#include "report/scores.h"
#include "store/model.h"

namespace fedric {

/// The interval over which to draw the fit along one input.
struct InputRange {
  std::string column;
  double from = 0, to = 1;
};

struct PageOptions {
  /// The model's file name, for the heading.
  std::string title;
  /// From validate; may be empty.
  std::vector<Score> scores;
  /// Inputs without one get a range from the model, if it tells enough.
  std::vector<InputRange> ranges;
};

/// One self-contained HTML page about a solved model. It loads nothing and holds no row.
std::string html_page(const Model& model, const PageOptions& options);

}  // namespace fedric
