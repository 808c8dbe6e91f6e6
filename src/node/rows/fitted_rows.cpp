#include "node/rows/fitted_rows.h"

#include <algorithm>

#include "support/refuse.h"

namespace fedric {

FittedRows::FittedRows(const Layout& layout, const RowReader& reader, const WideVector& theta,
                       std::size_t response)
    : layout_(layout),
      family_(layout.basis().spec()),
      design_(layout, reader),
      response_(response),
      coef_(layout.design_width()) {
  if ((theta.size() != 0 && theta.size() != layout.terms().size()) || theta.lo.size() != theta.size() ||
      response >= std::max<std::size_t>(layout.basis().responses().size(), 1))
    fail("rank 0 sent a model that does not fit its formula");
  for (std::size_t k = 0; k < theta.size(); ++k) coef_.set(layout.model_columns()[k], theta[k]);
  if (const auto column = layout.offset_column(); column && !family_.is_linear()) coef_.set(*column, 1);
}

std::size_t FittedRows::rank(const Rows& rows, std::size_t variable, std::size_t row) {
  const std::optional<std::size_t> found =
      design_.rank(variable, static_cast<std::size_t>(rows.variables[variable][row]));
  if (!found) refuse("its shard changed while it was being read");
  return *found;
}

void FittedRows::add_levels(const Rows& rows, std::size_t block, std::size_t output) {
  const Block& shape = layout_.basis().blocks()[block];
  std::vector<std::size_t> ranks(layout_.basis().variables().size());
  for (std::size_t r = 0; r < rows.count; ++r) {
    for (const Block::Categorical& factor : shape.categoricals)
      ranks[factor.variable] = rank(rows, factor.variable, r);
    const std::size_t first = layout_.cell_start(block, ranks);
    for (std::size_t inner = 0; inner < shape.width; ++inner)
      eta.set(r, eta[r] + coef_[first + inner] * rows.values[output + inner][r]);
  }
}

void FittedRows::load(const Rows& rows) {
  const Basis& basis = layout_.basis();
  eta = WideVector(rows.count);
  offset = trials = zeros_ = std::vector<double>(rows.count);
  std::size_t output = 0;
  for (std::size_t b = 0; b < basis.blocks().size(); output += basis.blocks()[b++].width) {
    const Block& block = basis.blocks()[b];
    if (block.is_offset && !family_.is_linear()) std::copy_n(rows.values[output], rows.count, offset.begin());
    if (!block.categoricals.empty() && !block.is_response) add_levels(rows, b, output);
    for (std::size_t inner = 0; inner < block.width && block.categoricals.empty(); ++inner)
      add_scaled(eta, 0, coef_[layout_.block_start(b) + inner], {rows.values[output + inner], zeros_.data()},
                 rows.count);
  }

  weight.assign(rows.count, 1);
  if (rows.weights != nullptr) std::copy_n(rows.weights, rows.count, weight.begin());
  y.resize(rows.count);
  const std::optional<std::size_t> classes = basis.classes();
  for (std::size_t r = 0; r < rows.count; ++r) {
    y[r] = !classes ? rows.values[output + response_][r] : rank(rows, *classes, r) > 0 ? 1 : 0;
    if (family_.is_linear() || basis.responses().size() < 2) continue;
    trials[r] = y[r] + rows.values[output + 1][r];
    y[r] = trials[r] > 0 ? y[r] / trials[r] : 0;
    weight[r] *= trials[r];
  }
}

Family::Pull FittedRows::pull(std::size_t row) const {
  const Family::Pull unit = family_.is_linear() ? Family::Pull{(DoubleDouble(y[row]) - eta[row]).hi, 1, 1}
                                                : family_.pull(y[row], family_.mean(eta.hi[row]));
  return weight[row] > 0 ? Family::Pull{weight[row] * unit.score, weight[row] * unit.expected,
                                        weight[row] * unit.observed}
                         : Family::Pull();
}

}  // namespace fedric
