#include "model/statistics/input_sums.h"

#include <algorithm>
#include <cmath>

#include "basis/evaluator.h"
#include "basis/terms/expansion.h"

namespace fedric {
namespace {

/// More would slow a wide model, and calibrations have few.
constexpr std::size_t most_summed_inputs = 16;

Moments moments_in_state(const Model& model, const Layout& layout, const InputTerm& term) {
  const Block& block = model.basis.blocks()[term.block];
  std::size_t cells = 1;
  for (const Block::Categorical& factor : block.categoricals) cells *= layout.level_count(factor.variable);
  std::vector<std::size_t> columns(cells);
  for (std::size_t k = 0; k < cells; ++k)
    columns[k] = layout.block_start(term.block) + k * block.width + term.inner;
  return column_moments(model, columns);
}

/// The greatest weight of a site over the least.
double weight_ratio(const Ledger& ledger) {
  double least = HUGE_VAL, greatest = 0;
  for (const Site& site : ledger.sites) {
    if (site.weight > 0) least = std::min(least, site.weight_of_new_rows());
    greatest = std::max(greatest, site.weight_of_new_rows());
  }
  return greatest / least;
}

/// One for each input that has any, in order of the inputs' names. The input itself is preferred.
std::vector<InputTerm> input_terms(const Basis& basis) {
  const Basis::Expansion& expansion = basis.expansion();
  // Models that can be pooled may list their blocks in different orders, and must still choose alike.
  const auto rank = [&](const InputTerm& term) {
    return std::tuple(!term.inverse.is_identity(), std::string_view(basis.blocks()[term.block].label),
                      term.inner);
  };
  std::map<std::pair<std::string, Role>, InputTerm> best;
  std::size_t output = 0;
  for (std::size_t b = 0; b < basis.blocks().size(); ++b) {
    for (std::size_t inner = 0; inner < basis.blocks()[b].width; ++inner, ++output) {
      std::optional<Inverse> inverse = Inverse::of(expansion.graph, expansion.term_vertices[output]);
      if (!inverse) continue;
      const Variable& variable = basis.variables()[inverse->input()];
      const InputTerm term{b, inner, output, std::move(*inverse)};
      InputTerm& known = best.try_emplace({variable.name, variable.role}, term).first->second;
      if (rank(term) < rank(known)) known = term;
    }
  }
  std::vector<InputTerm> terms;
  terms.reserve(best.size());
  for (auto& [name, term] : best) terms.push_back(std::move(term));
  return terms;
}

}  // namespace

InputSums::InputSums(const Basis& basis) {
  for (const InputTerm& term : input_terms(basis)) outputs_.push_back(term.output);
  if (outputs_.size() > most_summed_inputs) outputs_.clear();
  values_.resize(outputs_.empty() ? 0 : 1 + 2 * outputs_.size());
}

void InputSums::add(Columns outputs, std::size_t rows) {
  if (outputs_.empty()) return;
  values_.set(0, values_[0] + static_cast<double>(rows));
  const std::vector<double> ones(rows, 1), zeros(rows);
  for (std::size_t k = 0; k < outputs_.size(); ++k) {
    const WideView column{outputs[outputs_[k]], zeros.data()};
    values_.set(2 * k + 1, values_[2 * k + 1] + dot(column, {ones.data(), zeros.data()}, rows));
    values_.set(2 * k + 2, values_[2 * k + 2] + dot(column, column, rows));
  }
}

void InputSums::update(Model& model, const WideVector& values) {
  WideVector sums = std::exchange(model.input_sums, {});
  const std::size_t size = values.size() > 1 ? InputSums(model.basis).values().size() : 0;
  if (size == 0 || values.size() != size + 1) return;
  sums.resize(size);
  add_scaled(sums, 0, 1, values.view(1), size);
  const bool are_finite = std::ranges::all_of(sums.hi, [](double sum) { return std::isfinite(sum); });
  if (are_finite && sums.hi[0] > 0 && sums.hi[0] == static_cast<double>(model.ledger.rows()))
    model.input_sums = std::move(sums);
}

std::vector<InputSpread> input_spreads(const Model& model) {
  std::vector<InputSpread> spreads;
  if (has_operator_rows(model)) return spreads;
  const Layout layout = model.layout();
  const WideVector& sums = model.input_sums;
  const bool is_weighted =
      sums.size() == 0 && (model.ledger.has_weighted_rows() || weight_ratio(model.ledger) > 2);
  std::size_t at = 1;
  for (InputTerm& term : input_terms(model.basis)) {
    Moments moments;
    if (sums.size() == 0) {
      moments = moments_in_state(model, layout, term);
    } else if (const DoubleDouble mean = sums[at] / sums[0], squares = sums[at + 1] / sums[0];
               (squares - mean * mean).hi > 1e-26 * squares.hi) {
      moments = {mean.hi, sqrt(squares - mean * mean).hi};
    }
    at += 2;
    if (moments.deviation > 0)
      spreads.push_back({std::move(term), moments.mean, moments.deviation, is_weighted});
  }
  return spreads;
}

double furthest_row(const Model& model) { return std::sqrt(static_cast<double>(model.ledger.rows() - 1)); }

bool has_operator_rows(const Model& model) {
  return std::ranges::any_of(model.ledger.sites, [](const Site& site) {
    return site.weight > 0 && site.linear_operator != identity_operator;
  });
}

}  // namespace fedric
