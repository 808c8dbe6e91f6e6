#pragma once

#include <array>

#include "model/model.h"
#include "model/statistics/comparison.h"

namespace fedric {

/// The responses that Errors::figure is indexed by. A classifier has one, its class column.
std::vector<std::string> compared_responses(const Model& model);

/// One figure of a simulation, as a line of a tidy table.
struct ComparisonPoint {
  static constexpr auto text_names =
      std::to_array<std::string_view>({"curve", "method", "response", "site", "metric"});
  static constexpr auto number_names = std::to_array<std::string_view>(
      {"value", "rounds", "bytes", "busiest_bytes", "phase", "train_rows", "ridge", "alpha", "epsilon"});

  /// Those of the texts, and then those of the numbers.
  static std::vector<std::string> column_names();

  /// Where the figure lies on its curve. What does not apply is NaN.
  struct Place {
    double rounds = no_value, bytes = no_value, busiest_bytes = no_value, phase = no_value,
           train_rows = no_value, ridge = no_value, alpha = no_value, epsilon = no_value;
  };

  std::array<std::string, text_names.size()> texts;
  std::array<double, number_names.size()> numbers;
};

/// Every figure of every curve, but for those that do not exist.
std::vector<ComparisonPoint> comparison_points(const Comparison& comparison, const Model& model);

}  // namespace fedric
