#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <string>
#include <vector>

#include "basis/basis.h"
#include "core/gram/named_segment.h"

namespace fedric {

/// The size of a file's column that a segment holds untransformed.
struct ColumnScale {
  double mean = 0, mean_square = 0;

  double root_mean_square() const { return std::sqrt(std::max(mean_square, 0.0)); }
  /// Near 1 for values far from 0, and never above the share of the values that are not 0.
  double density() const { return mean * mean / mean_square; }
  bool is_constant() const { return !(mean_square - mean * mean > 1e-12 * mean_square); }
  /// Whether it is 0 or 1 in every row, and takes both values.
  bool is_indicator() const { return !is_constant() && std::abs(mean_square - mean) <= 1e-13 * mean_square; }
};

/// The scale of each of a basis's plain columns. It is empty if the rows have no weight.
class ColumnScales {
 public:
  ColumnScales() = default;
  ColumnScales(const Basis& basis, const NamedSegment& segment);

  std::size_t size() const { return scales_.size(); }
  /// In order of their names.
  const std::string& name(std::size_t k) const { return basis_->plain_columns()[k].name; }
  const ColumnScale& operator[](std::size_t k) const { return scales_[k]; }
  /// Null if there is no such column. It is found at once if it is the `likely`-th.
  const ColumnScale* find(const std::string& column, std::size_t likely = 0) const;

 private:
  std::optional<Basis> basis_;
  std::vector<ColumnScale> scales_;
};

}  // namespace fedric
