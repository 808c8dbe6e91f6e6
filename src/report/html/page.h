#pragma once

#include <string>
#include <vector>

#include "model/model.h"
#include "model/statistics/input_range.h"
#include "model/statistics/scores.h"

namespace fedric {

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
