#include "kinds/rows/fitted_rows.h"

#include <algorithm>

#include "support/refuse.h"

namespace fedric {

FittedRows::FittedRows(const Layout& layout, const RowContext& reader, const WideVector& theta,
                       std::size_t response)
    : layout_(layout), design_(layout, reader), response_(response), coef_(layout.design_width()) {
  if ((theta.size() != 0 && theta.size() != layout.terms().size()) || theta.lo.size() != theta.size() ||
      response >= std::max<std::size_t>(layout.basis().responses().size(), 1))
    fail_misfit_model();
  for (std::size_t k = 0; k < theta.size(); ++k) coef_.set(layout.model_columns()[k], theta[k]);
  if (const auto column = layout.offset_column(); column && layout.basis().adds_offset())
    coef_.set(*column, 1);
}

std::size_t FittedRows::rank(const Rows& rows, std::size_t variable, std::size_t row) {
  const std::optional<std::size_t> found =
      design_.rank(variable, static_cast<std::size_t>(rows.variables[variable][row]));
  if (!found) refuse_changed_shard();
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
    if (block.is_offset && basis.has_link()) std::copy_n(rows.values[output], rows.count, offset.begin());
    if (!block.categoricals.empty() && !block.is_response) add_levels(rows, b, output);
    for (std::size_t inner = 0; inner < block.width && block.categoricals.empty(); ++inner) {
      if (const DoubleDouble coef = coef_[layout_.block_start(b) + inner]; coef.hi != 0)
        add_scaled(eta, 0, coef, {rows.values[output + inner], zeros_.data()}, rows.count);
    }
  }

  weight.assign(rows.count, 1);
  if (rows.weights != nullptr) std::copy_n(rows.weights, rows.count, weight.begin());
  y.resize(rows.count);
  const std::optional<std::size_t> classes = basis.classes();
  for (std::size_t r = 0; r < rows.count; ++r) {
    y[r] = !classes ? rows.values[output + response_][r] : rank(rows, *classes, r) > 0 ? 1 : 0;
    if (!basis.has_link() || basis.responses().size() < 2) continue;
    trials[r] = y[r] + rows.values[output + 1][r];
    y[r] = trials[r] > 0 ? y[r] / trials[r] : 0;
    weight[r] *= trials[r];
  }
}

Derivatives FittedRows::derivatives(const RowLoss& loss, std::size_t row) const {
  if (weight[row] == 0) return {};
  const auto [score, information, observed] = loss(y[row], eta[row]);
  return {weight[row] * score, weight[row] * information, weight[row] * observed};
}

}  // namespace fedric
