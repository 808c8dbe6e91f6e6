#pragma once

#include "core/gram/gram.h"
#include "model/kind/pass.h"

namespace fedric {

/// The Gram matrix of rows that a pass makes one at a time. Their weights may be negative.
class RowProducts {
 public:
  RowProducts(std::size_t width, Precision precision);

  void add(std::span<const double> row, double weight);
  /// Throws InputError if the sums overflow.
  Segment total();

 private:
  struct Side {
    ColumnBuffer columns;
    std::vector<double> weights;
    Segment sums;
  };
  void flush(Side& side);

  GramKernel kernel_;
  /// The rows of positive weight, and those of negative.
  std::array<Side, 2> sides_;
};

/// Declares rows to the gate, which sums them only if it has rules to check.
WeightedRows rows_of(std::size_t width, std::function<void(const WeightedRows::Visit&)> for_each);

}  // namespace fedric
