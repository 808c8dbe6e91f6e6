#include "kinds/nonlinear/curve_columns.h"

#include <algorithm>

#include "basis/graph/derivative.h"
#include "basis/graph/substitution.h"
#include "basis/terms/expansion.h"
#include "model/kind/site_data.h"

namespace fedric {

CurveColumns::CurveColumns(const Basis& basis, std::span<const std::size_t> projected)
    : graph_(basis.expansion().graph), parameters_(basis.expansion().curve->parameters) {
  if (!std::ranges::equal(linear_parameters(basis, projected), projected)) fail_misfit_model();
  const std::optional<Vertex> curve = basis.expansion().curve->value;
  const auto derivative = [&](Vertex of, std::size_t by) {
    return Differentiator(graph_, parameters_[by], Op::scale)(of);
  };
  if (projected.empty()) {
    for (; size_ < parameters_.size(); ++size_) {
      parts_.push_back({size_, size_});
      if (curve) outputs_.push_back(derivative(*curve, size_));
    }
    if (curve) outputs_.push_back(*curve);
    return;
  }
  std::map<Vertex, double> zeros;
  for (const std::size_t j : projected) {
    zeros[parameters_[j]] = 0;
    parts_.push_back({j, outputs_.size()});
    outputs_.push_back(derivative(*curve, j));
  }
  const Vertex rest = substituted(graph_, std::array{*curve}, zeros, true).front();
  outputs_ = substituted(graph_, outputs_, zeros, true);
  for (std::size_t k = 0; k < parameters_.size(); ++k) {
    if (std::ranges::count(projected, k) > 0) continue;
    add_part({k}, derivative(rest, k));
    for (std::size_t j = 0; j < projected.size(); ++j)
      add_part({.parameter = k, .multiplier = projected[j]}, derivative(outputs_[j], k));
  }
  size_ = outputs_.size();
  outputs_.push_back(rest);
}

void CurveColumns::add_part(Part part, Vertex column) {
  for (; graph_[column].op == Op::negate; column = graph_[column].operands[0]) part.sign = -part.sign;
  if (graph_.constant_value(column) == 0.0) return;
  part.column = std::ranges::find(outputs_, column) - outputs_.begin();
  if (part.column == outputs_.size()) outputs_.push_back(column);
  parts_.push_back(part);
}

Tape CurveColumns::tape(std::span<const double> values) const {
  Graph graph = graph_;
  std::map<Vertex, double> constants;
  for (std::size_t k = 0; k < parameters_.size(); ++k) constants[parameters_[k]] = values[k];
  const std::vector<Vertex> outputs = substituted(graph, outputs_, constants);
  Tape tape(graph, outputs);
  tape.vectorise();
  return tape;
}

std::vector<std::size_t> linear_parameters(const Basis& basis, std::span<const std::size_t> candidates) {
  const Basis::Expansion::Curve& curve = basis.expansion().curve.value();
  std::vector<std::size_t> found;
  std::vector<Vertex> vertices;
  for (const std::size_t k : candidates) {
    if (!curve.value || k >= curve.parameters.size() || std::ranges::count(found, k) > 0) continue;
    vertices.push_back(curve.parameters[k]);
    if (is_affine(basis.expansion().graph, *curve.value, vertices)) found.push_back(k);
    vertices.resize(found.size());
  }
  return found;
}

}  // namespace fedric
