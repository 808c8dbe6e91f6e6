#include "basis/graph/substitution.h"

#include <algorithm>

namespace fedric {
namespace {

/// What an operation gives if one of its operands is 0, when that needs no arithmetic.
std::optional<Vertex> without_zero(Graph& graph, Op op, Vertex a, Vertex b, Vertex c) {
  const auto is_zero = [&](Vertex vertex) { return graph.constant_value(vertex) == 0.0; };
  const bool multiplies = op == Op::multiply || op == Op::scale;
  if (((multiplies || op == Op::divide) && is_zero(a)) || (multiplies && is_zero(b)) ||
      (op == Op::choose && is_zero(b) && is_zero(c)))
    return graph.constant(0);
  if ((op == Op::add || op == Op::subtract) && is_zero(b)) return a;
  if (op == Op::add && is_zero(a)) return b;
  return std::nullopt;
}

Vertex monomial_of(Graph& graph, Vertex bases, Vertex exponents) {
  std::vector<double> values, powers;
  for (const Vertex base : graph.operands(bases)) {
    if (!graph.constant_value(base)) return graph.make(Op::monomial, bases, exponents);
    values.push_back(graph[base].value());
    powers.push_back(graph[graph.operands(exponents)[powers.size()]].value());
  }
  double product = 1;
  for (std::size_t k = 0; k < values.size(); ++k)
    product *= graph[graph.power(graph.constant(values[k]), graph.constant(powers[k]))].value();
  return graph.constant(product);
}

}  // namespace

std::vector<Vertex> substituted(Graph& graph, std::span<const Vertex> outputs,
                                const std::map<Vertex, double>& constants, bool drops_zeros) {
  const std::vector<bool> needed = graph.needed_by(outputs);
  std::vector<Vertex> now(needed.size());
  for (Vertex vertex = 0; vertex < now.size(); ++vertex) {
    now[vertex] = constants.contains(vertex) ? graph.constant(constants.at(vertex)) : vertex;
    if (!needed[vertex]) continue;
    std::vector<Vertex> operands;
    for (const Vertex operand : graph.operands(vertex)) operands.push_back(now[operand]);
    if (std::ranges::equal(operands, graph.operands(vertex))) continue;
    const Op op = graph[vertex].op;
    if (op == Op::list) {
      now[vertex] = graph.list(std::move(operands));
      continue;
    }
    operands.resize(3);
    const Vertex a = operands[0], b = operands[1], c = operands[2];
    const std::optional<Vertex> simpler = drops_zeros ? without_zero(graph, op, a, b, c) : std::nullopt;
    now[vertex] = simpler              ? *simpler
                  : op == Op::monomial ? monomial_of(graph, a, b)
                                       : graph.make(op, a, b, c);
  }
  std::vector<Vertex> found(outputs.size());
  std::ranges::transform(outputs, found.begin(), [&](Vertex output) { return now[output]; });
  return found;
}

bool is_affine(const Graph& graph, Vertex output, std::span<const Vertex> inputs) {
  // Each vertex's degree as a polynomial in the inputs. Anything but a constant or a linear one counts as 2.
  std::vector<int> degrees(output + 1);
  for (Vertex vertex = 0; vertex <= output; ++vertex) {
    int highest = 0;
    for (const Vertex operand : graph.operands(vertex)) highest = std::max(highest, degrees[operand]);
    const Op op = graph[vertex].op;
    const auto [a, b, c] = graph[vertex].operands;
    const bool keeps_degree = op == Op::add || op == Op::subtract || op == Op::negate ||
                              (op == Op::multiply && std::min(degrees[a], degrees[b]) == 0) ||
                              (op == Op::divide && degrees[b] == 0) || (op == Op::choose && degrees[a] == 0);
    degrees[vertex] = std::ranges::count(inputs, vertex) > 0 ? 1 : keeps_degree || highest == 0 ? highest : 2;
  }
  return degrees[output] <= 1;
}

}  // namespace fedric
