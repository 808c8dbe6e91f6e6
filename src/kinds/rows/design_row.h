#pragma once

#include <cstddef>
#include <optional>
#include <span>
#include <vector>

#include "basis/layout.h"
#include "model/kind/site_data.h"

namespace fedric {

/// One row at a time, written out in full in a layout, with the indicators of its levels.
class DesignRow {
 public:
  /// Both must outlive this.
  DesignRow(const Layout& layout, const RowContext& reader);

  /// Takes a row of the reader's last batch. If it has a level that the layout lacks, returns that variable.
  [[nodiscard]] std::optional<std::size_t> load(const Rows& rows, std::size_t row);

  /// In the state's columns.
  std::span<const double> columns() const { return columns_; }
  std::span<const double> phi() const { return std::span(model_).first(layout_.terms().size()); }
  std::span<const double> y() const { return std::span(model_).subspan(layout_.terms().size()); }

  /// Of its level, for each categorical variable.
  std::span<const std::size_t> ranks() const { return row_ranks_; }

  double offset() const { return layout_.offset_column() ? columns_[*layout_.offset_column()] : 0; }
  /// The rank of the reader's level `code`, if the layout has it.
  std::optional<std::size_t> rank(std::size_t variable, std::size_t code);

 private:
  const Layout& layout_;
  const RowContext& reader_;
  /// By variable and code.
  std::vector<std::vector<std::optional<std::size_t>>> ranks_;
  std::vector<std::size_t> row_ranks_;
  std::vector<double> columns_, model_;
  /// The state's column for each of the blocks' outputs that has no levels; and each other block, with its
  /// first output.
  std::vector<std::pair<std::size_t, std::size_t>> plain_, with_levels_;
  std::size_t block_outputs_ = 0;
};

}  // namespace fedric
