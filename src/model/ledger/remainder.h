#pragma once

#include <string>
#include <vector>

#include "model/model.h"

namespace fedric {

/// The parts of a model from which a site can work out what would remain after forgetting some of its rows.
struct Remainder {
  std::int64_t site_rows = 0;
  /// The site's weight.
  double weight = 1;
  LevelTable levels;
  /// Of each column of the state: its key, its sum and its sum of squares. The first is the column of ones.
  std::vector<std::string> keys;
  std::vector<DoubleDouble> sums, squares;

  static Remainder of(const Model& model, const Site& site);
  bool operator==(const Remainder&) const = default;
};

}  // namespace fedric
