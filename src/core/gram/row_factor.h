#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "core/gram/row_block.h"

namespace fedric {

/// A Gram matrix of few rows, kept as RᵀR. R has no more rows than they, and so takes about their room.
///
/// R is the rows turned by orthogonal reflections into echelon form, with positive pivots. That form follows
/// from the Gram matrix alone, so it tells no more of the rows than the Gram matrix does.
struct RowFactor {
  /// `entries` has the rows one after another, each multiplied by the root of its weight.
  static RowFactor of_rows(WideVector entries, std::size_t columns, Precision precision);
  /// From R itself. In plain precision, `entries.lo` is empty.
  RowFactor(WideVector entries, std::size_t count);

  std::size_t rows() const { return columns == 0 ? 0 : values.size() / columns; }
  std::size_t bytes() const { return (values.hi.size() + values.lo.size()) * sizeof(double); }
  Precision precision() const { return values.lo.empty() ? Precision::plain : Precision::extended; }

  WideVector values;
  std::size_t columns;
  /// The first column must have been one of ones.
  ColumnTotals totals;
};

/// A factor as it enters one segment.
struct WeightedFactor {
  static constexpr std::uint32_t dropped = UINT32_MAX;

  std::shared_ptr<const RowFactor> factor;
  /// It may be negative.
  DoubleDouble weight = 1;
  /// The segment's column for each of the factor's, or `dropped`.
  std::vector<std::uint32_t> places;

  void add_to(ColumnTotals& totals) const;
  /// Appends the rows in the segment's `columns`, each multiplied by the root of the weight.
  void append_rows(WideVector& entries, std::size_t columns) const;
};

/// Adds each factor's RᵀR to `total`, as add_blocks does.
void add_factors(std::span<const WeightedFactor> factors, Segment& total);

}  // namespace fedric
