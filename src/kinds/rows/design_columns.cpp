#include "kinds/rows/design_columns.h"

#include <algorithm>

namespace fedric {

DesignColumns::DesignColumns(const Layout& layout, const RowContext& reader)
    : layout_(layout),
      design_(layout, reader),
      columns_(layout.keys().size()),
      cells_(layout.basis().blocks().size()) {}

bool DesignColumns::load(const Rows& rows) {
  const Basis& basis = layout_.basis();
  ones_.resize(rows.count, 1);
  columns_[0] = ones_.data();
  std::vector<std::size_t> ranks(basis.variables().size());
  std::size_t output = 0;
  for (std::size_t b = 0; b < cells_.size(); output += basis.blocks()[b++].width) {
    const Block& block = basis.blocks()[b];
    const std::size_t start = layout_.block_start(b);
    if (block.categoricals.empty()) std::copy_n(&rows.values[output], block.width, &columns_[start]);
    if (block.categoricals.empty() || (block.is_response && rows.variables.size() == basis.inputs()))
      continue;

    std::size_t count = block.width;
    for (const Block::Categorical& factor : block.categoricals) count *= layout_.level_count(factor.variable);
    cells_[b].reserve(count, rows.count);
    for (std::size_t k = 0; k < count; ++k) {
      std::fill_n(cells_[b][k], rows.count, 0.0);
      columns_[start + k] = cells_[b][k];
    }
    for (std::size_t r = 0; r < rows.count; ++r) {
      for (const Block::Categorical& factor : block.categoricals) {
        const auto rank =
            design_.rank(factor.variable, static_cast<std::size_t>(rows.variables[factor.variable][r]));
        if (!rank) return false;
        ranks[factor.variable] = *rank;
      }
      const std::size_t first = layout_.cell_start(b, ranks) - start;
      for (std::size_t inner = 0; inner < block.width; ++inner)
        cells_[b][first + inner][r] = rows.values[output + inner][r];
    }
  }
  std::ranges::copy_backward(rows.values.subspan(output), columns_.end());
  return true;
}

std::vector<const double*> DesignColumns::terms() const {
  std::vector<const double*> terms(layout_.terms().size());
  for (std::size_t k = 0; k < terms.size(); ++k) terms[k] = columns_[layout_.model_columns()[k]];
  return terms;
}

}  // namespace fedric
