#include "kinds/rows/design_row.h"

#include <algorithm>

namespace fedric {

DesignRow::DesignRow(const Layout& layout, const RowContext& reader)
    : layout_(layout),
      reader_(reader),
      ranks_(layout.basis().variables().size()),
      row_ranks_(ranks_.size()),
      columns_(layout.keys().size()),
      model_(layout.model_columns().size()) {
  const std::vector<Block>& blocks = layout.basis().blocks();
  for (std::size_t b = 0; b < blocks.size(); block_outputs_ += blocks[b++].width) {
    if (!blocks[b].categoricals.empty()) with_levels_.emplace_back(b, block_outputs_);
    for (std::size_t inner = 0; blocks[b].categoricals.empty() && inner < blocks[b].width; ++inner)
      plain_.emplace_back(layout.block_start(b) + inner, block_outputs_ + inner);
  }
}

std::optional<std::size_t> DesignRow::rank(std::size_t variable, std::size_t code) {
  auto& known = ranks_[variable];
  while (known.size() <= code)
    known.push_back(layout_.level_rank(variable, reader_.levels(variable)[known.size()].key));
  return known[code];
}

std::optional<std::size_t> DesignRow::load(const Rows& rows, std::size_t row) {
  if (!with_levels_.empty()) std::ranges::fill(columns_, 0.0);
  columns_[0] = 1;
  for (const auto& [column, output] : plain_) columns_[column] = rows.values[output][row];
  const std::vector<Block>& blocks = layout_.basis().blocks();
  for (auto [b, output] : with_levels_) {
    // A row that is only predicted has no class.
    if (blocks[b].is_response && rows.variables.size() == layout_.basis().inputs()) continue;
    for (const Block::Categorical& factor : blocks[b].categoricals) {
      const auto place =
          rank(factor.variable, static_cast<std::size_t>(rows.variables[factor.variable][row]));
      if (!place) return factor.variable;
      row_ranks_[factor.variable] = *place;
    }
    const std::size_t column = layout_.cell_start(b, row_ranks_);
    for (std::size_t inner = 0; inner < blocks[b].width; ++inner)
      columns_[column + inner] = rows.values[output++][row];
  }
  std::size_t output = block_outputs_;
  for (std::size_t column = columns_.size() - (rows.values.size() - output); column < columns_.size();
       ++column) {
    columns_[column] = rows.values[output++][row];
  }
  for (std::size_t k = 0; k < model_.size(); ++k) model_[k] = columns_[layout_.model_columns()[k]];
  return std::nullopt;
}

}  // namespace fedric
