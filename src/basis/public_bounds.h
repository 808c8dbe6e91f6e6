#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "basis/variable.h"

namespace fedric {

/// What is known of the columns without looking at a row. Under differential privacy, nothing else may be.
struct PublicBounds {
  struct Range {
    double from = 0, to = 1;
    bool operator==(const Range&) const = default;
  };

  /// By column. A range for "." serves each column that has neither one of its own nor levels.
  std::map<std::string, Range> ranges;
  std::map<std::string, std::vector<std::string>> levels;
  /// If above 0, it bounds the 2-norm of a row's terms, apart from the intercept.
  double row_norm = 0;

  std::optional<Range> range_of(const Variable& variable) const;
  /// Null if there are none.
  const std::vector<std::string>* levels_of(const std::string& column) const;

  bool operator==(const PublicBounds&) const = default;
};

}  // namespace fedric
