#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "basis/variable.h"

namespace fedric {

/// What is known about the columns without reading any row. Differential privacy may assume nothing else.
struct PublicBounds {
  struct Range {
    double from = 0, to = 1;
    bool operator==(const Range&) const = default;
  };

  /// Keyed by column. The range for "." is the default for columns that have no range or levels of their own.
  std::map<std::string, Range> ranges;
  std::map<std::string, std::vector<std::string>> levels;
  /// If positive, a bound on the 2-norm of a row's terms, excluding the intercept.
  double row_norm = 0;

  std::optional<Range> range_of(const Variable& variable) const;
  /// Returns null if no levels are declared for the column.
  const std::vector<std::string>* levels_of(const std::string& column) const;

  bool operator==(const PublicBounds&) const = default;
};

}  // namespace fedric
