#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "core/dense/products.h"
#include "core/gram/gram.h"

namespace fedric {

/// From so many columns on, a Gram matrix outgrows the cache and dwarfs the rows of a small site. Rows are
/// then gathered in blocks, and multiplied many blocks at a time.
inline constexpr std::size_t wide_columns = 256;

/// The Σ weight·value and Σ weight·value² of each column.
struct ColumnTotals {
  std::vector<double> sums, squares;
};

struct WeightedBlock;

/// At most `block_depth` rows whose products have yet to be added to a segment. They fill its leading
/// columns, and may each have a few values in later ones, as the levels of a factor do.
class RowBlock {
 public:
  struct SparseValue {
    std::uint32_t row, column;
    double value;
  };

  /// Copies the rows from `first` on. `weights` is null or non-negative. `sparse` is in order of its rows,
  /// which count from `first`.
  RowBlock(Columns columns, const double* weights, std::size_t first, std::size_t rows, Precision precision,
           std::vector<SparseValue> sparse = {});

  /// The rows of several blocks, which must have the same columns and precision, and fit in one. Each sparse
  /// value gets the column that it has in its WeightedBlock, and their factors are left out.
  explicit RowBlock(std::span<const WeightedBlock> parts);

  /// False if a value is not finite or its square is too large. The block cannot be used then.
  bool is_in_range() const;
  std::size_t rows() const { return rows_; }
  std::size_t columns() const { return columns_; }
  Precision precision() const { return precision_; }

 private:
  friend class BlockMultiplier;
  friend struct WeightedBlock;

  const double* panel(std::size_t p) const { return panels_.data() + p * rows_ * panel_width; }
  bool sums_exactly(std::size_t panel) const;
  double weight(std::size_t row) const { return weights_.empty() ? 1 : weights_[row]; }

  std::size_t rows_, columns_;
  Precision precision_;
  AlignedArray panels_;
  std::vector<double> weights_;
  ColumnTotals totals_;
  /// For each panel, as in ExactOperands.
  std::vector<char> is_whole_;
  std::vector<SparseValue> sparse_;
};

/// A block as it enters one segment.
struct WeightedBlock {
  std::shared_ptr<const RowBlock> block;
  /// Multiplies the weight of every row. It may be negative.
  DoubleDouble factor = 1;
  /// The segment's column for each of the block's sparse values.
  std::vector<std::uint32_t> sparse_columns;

  explicit WeightedBlock(std::shared_ptr<const RowBlock> rows);
  void add_to(ColumnTotals& totals) const;
  /// Appends the rows in the segment's `columns`, each multiplied by the root of its weight.
  void append_rows(WideVector& entries, std::size_t columns) const;
};

/// Adds the Gram matrix of the blocks to `total`, within `gram_rounding`, on the threads of the ThreadScope.
/// If that throws, `total` is invalid.
void add_blocks(std::vector<WeightedBlock> given, Segment& total);

}  // namespace fedric
