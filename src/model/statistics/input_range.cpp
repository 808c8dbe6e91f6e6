#include "model/statistics/input_range.h"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <set>

#include "basis/evaluator.h"
#include "basis/terms/expansion.h"
#include "basis/terms/terms.h"
#include "model/statistics/moments.h"
#include "support/text.h"

namespace fedric {
namespace {

/// The input that gives `vertex` this value, if the vertex is the variable under logarithms, roots and
/// arithmetic with constants; otherwise no_value.
double input_for(const Graph& graph, Vertex vertex, std::size_t variable, double value) {
  while (graph[vertex].op != Op::input) {
    const Op op = graph[vertex].op;
    const auto [first, second, third] = graph[vertex].operands;
    vertex = first;
    if (op == Op::log) {
      value = std::exp(value);
    } else if (op == Op::log10 || op == Op::log2) {
      value = std::pow(op == Op::log10 ? 10 : 2, value);
    } else if (op == Op::sqrt) {
      value *= std::max(value, 0.0);
    } else if (op == Op::add || op == Op::multiply) {
      const auto left = graph.constant_value(first);
      if (left) vertex = second;
      const double constant = left ? *left : graph.constant_value(second).value_or(no_value);
      value = op == Op::add ? value - constant : value / constant;
    } else if (op == Op::subtract || op == Op::divide) {
      const double constant = graph.constant_value(second).value_or(no_value);
      value = op == Op::subtract ? value + constant : value * constant;
    } else {
      return no_value;
    }
  }
  return graph[vertex].index == variable ? value : no_value;
}

/// Evenly spread values reach √3 standard deviations from their mean.
std::optional<ChosenRange> range_from_moments(const Model& model, std::size_t variable) {
  if (has_operator_rows(model)) return std::nullopt;
  const Basis::Expansion& expansion = model.basis.expansion();
  const Layout layout = model.layout();
  auto vertex = expansion.term_vertices.begin();
  for (std::size_t b = 0; b < expansion.blocks.size(); ++b) {
    const Block& block = expansion.blocks[b];
    std::size_t cells = 1;
    for (const Block::Categorical& factor : block.categoricals) cells *= layout.level_count(factor.variable);
    for (std::size_t inner = 0; inner < block.width; ++inner, ++vertex) {
      std::vector<std::size_t> columns(cells);
      for (std::size_t k = 0; k < cells; ++k) columns[k] = layout.block_start(b) + k * block.width + inner;
      const auto [mean, deviation, squares] = column_moments(model, columns);
      const double reach = std::numbers::sqrt3 * deviation;
      const double one = input_for(expansion.graph, *vertex, variable, mean - reach);
      const double other = input_for(expansion.graph, *vertex, variable, mean + reach);
      if (one == other || !std::isfinite(one - other)) continue;
      return ChosenRange{std::min(one, other), std::max(one, other),
                         expansion.graph[*vertex].op == Op::input
                             ? "its mean ± √3 standard deviations, which evenly spread rows would fill"
                             : "where a term made from it is within √3 standard deviations of its mean"};
    }
  }
  return std::nullopt;
}

std::optional<ChosenRange> range_from_basis(const Basis& basis, std::size_t variable, std::string_view call,
                                            std::string_view reason) {
  const Formula formula(basis.spec().formula);
  Factors factors(&basis.spec());
  multiply_out(formula, &basis.spec().dot, factors);
  for (const Factor& factor : factors.all()) {
    if (factor.kind != Factor::Kind::functions || !factor.syntax->is_call(call)) continue;
    Graph graph;
    Variables variables = basis.expansion().variables;
    const Vertex input = Compiler{graph, variables}(*factor.functions.inputs.front());
    const double one = input_for(graph, input, variable, factor.functions.domain->first);
    const double other = input_for(graph, input, variable, factor.functions.domain->second);
    if (one != other && std::isfinite(one - other))
      return ChosenRange{std::min(one, other), std::max(one, other), reason};
  }
  return std::nullopt;
}

}  // namespace

bool has_operator_rows(const Model& model) {
  return std::ranges::any_of(model.ledger.sites, [](const Site& site) {
    return site.weight > 0 && site.linear_operator != identity_operator;
  });
}

void check_ranges(const Basis& basis, std::span<const InputRange> ranges) {
  std::vector<std::string> inputs;
  for (const Variable& variable : std::span(basis.variables()).first(basis.inputs())) {
    if (variable.role != Role::level) inputs.push_back(variable.name);
  }
  std::set<std::string> seen;
  for (const InputRange& range : ranges) {
    if (std::ranges::find(inputs, range.column) == inputs.end()) {
      refuse("--range names '{}', which is not a numeric input of the model{}", range.column,
             suggestion(range.column, inputs));
    }
    if (!seen.insert(range.column).second) refuse("--range names '{}' twice; give it once", range.column);
  }
}

ChosenRange choose_range(const Model& model, std::size_t variable, std::span<const InputRange> given) {
  const auto found = std::ranges::find(given, model.basis.variables()[variable].name, &InputRange::column);
  if (found != given.end()) return {found->from, found->to, "as given"};
  if (const std::optional<PublicBounds>& bounds = model.basis.spec().bounds) {
    if (const auto range = bounds->range_of(model.basis.variables()[variable]))
      return {range->from, range->to, "its public one"};
  }
  if (const auto range = range_from_basis(model.basis, variable, "bs", "that of its splines")) return *range;
  if (const auto range = range_from_moments(model, variable)) return *range;
  return range_from_basis(model.basis, variable, "fourier", "one period of its Fourier basis")
      .value_or(ChosenRange{.reason = "only a default, since the model does not tell where the rows lie",
                            .is_default = true});
}

}  // namespace fedric
