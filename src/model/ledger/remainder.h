#pragma once

#include <string>
#include <vector>

#include "model/model.h"

namespace fedric {

/// As much of a model as tells what would remain of it, once some of a site's rows are forgotten.
struct Remainder {
  std::int64_t site_rows = 0;
  /// The site's.
  double weight = 1;
  LevelTable levels;
  /// Of each column of the state: its key, its sum and its sum of squares. The first is the column of ones.
  std::vector<std::string> keys;
  std::vector<DoubleDouble> sums, squares;

  static Remainder of(const Model& model, const Site& site);
  bool operator==(const Remainder&) const = default;
};

}  // namespace fedric
