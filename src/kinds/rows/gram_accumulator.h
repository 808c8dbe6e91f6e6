#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <unordered_map>
#include <vector>

#include "basis/layout.h"
#include "core/gram/gram.h"
#include "core/gram/named_segment.h"
#include "model/kind/site_data.h"
#include "model/statistics/input_sums.h"

namespace fedric {

/// Condenses one reader's rows.
///
/// The numeric columns go through the Gram kernel. A block with levels is nonzero in one cell a row, so only
/// that cell's entries are touched, and a cell's columns are appended when it is first seen. The cost of a
/// row does not depend on the number of levels. If the numeric columns are many, the rows go into the segment
/// as blocks, and it multiplies them later.
class GramAccumulator final : public Accumulator {
 public:
  /// `reader` names the levels in the rows, and must outlive this. If they share an error, the segment gets a
  /// column for it; see shared_error.h. If it `keeps_few_rows`, it leaves those unmultiplied in a narrow
  /// model too.
  GramAccumulator(const Basis& basis, const RowSpec& row_spec, Precision precision, const RowContext& reader,
                  bool keeps_few_rows = false);

  /// Throws InputError if the squares of the values overflow.
  void add(const Rows& rows) override;
  /// Multiplies the weight of the rows so far by `factor`.
  void fade(double factor);
  void drain_into(Sums& total) override;
  bool holds_rows() const override { return segment_.has_only_rows(); }

 private:
  struct LevelBlock {
    std::size_t block;
    std::size_t first_output;
    /// The first column of each cell, by the codes of its levels.
    std::unordered_map<std::u32string, std::size_t> cells;
    /// For a block of one factor: the same by its code, or 0. Then that of each row of a batch.
    std::vector<std::size_t> by_code, of_row;
  };

  std::size_t cell_column(LevelBlock& block, const Rows& rows, std::size_t row);
  void find_cells(const Rows& rows);
  void add_levels(const Rows& rows, Columns dense);
  void add_blocks(const Rows& rows, Columns dense);

  Basis basis_;
  const RowContext& reader_;
  GramKernel kernel_;
  /// The outputs that follow the column of ones in the segment.
  std::vector<std::size_t> dense_outputs_;
  /// The intercept's key, if its column is the column of ones and so is not computed twice.
  std::string plain_intercept_;
  std::vector<LevelBlock> level_blocks_;
  /// The columns of the segment that come before the cells, and how many of the first of those are all ones.
  std::size_t dense_columns_ = 0, columns_of_ones_ = 1;
  std::vector<double> ones_;

  NamedSegment segment_;
  bool has_shared_error_, keeps_few_rows_;
  /// For weighted rows.
  std::optional<DoubleDouble> log_weights_;
  std::optional<InputSums> input_sums_;
  /// By variable and code.
  std::vector<std::vector<std::int64_t>> level_rows_;
};

}  // namespace fedric
