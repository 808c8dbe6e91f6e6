#include "basis/graph/inverse.h"

#include <algorithm>
#include <cmath>
#include <map>

#include "basis/graph/derivative.h"

namespace fedric {
namespace {

Tape derivative_tape(const Inverse& inverse) {
  Graph graph;
  Vertex result = graph.input(0);
  for (const auto& [op, constant, is_constant_first] : inverse.steps()) {
    const Vertex other = operand_count(op) > 1 ? graph.constant(constant) : 0;
    result = is_constant_first ? graph.make(op, other, result) : graph.make(op, result, other);
  }
  result = Differentiator(graph, graph.input(0))(result);
  return {graph, std::span(&result, 1)};
}

}  // namespace

std::optional<Inverse> Inverse::of(const Graph& graph, Vertex vertex) {
  static const std::map<Op, std::vector<Step>> of_functions{{Op::copy, {}},
                                                            {Op::negate, {{Op::negate}}},
                                                            {Op::log, {{Op::exp}}},
                                                            {Op::log1p, {{Op::expm1}}},
                                                            {Op::log2, {{Op::power, 2, true}}},
                                                            {Op::log10, {{Op::power, 10, true}}},
                                                            {Op::exp, {{Op::log}}},
                                                            {Op::sqrt, {{Op::max, 0}, {Op::power, 2}}}};
  Inverse inverse;
  std::vector<Step>& steps = inverse.steps_;
  while (graph[vertex].op != Op::input) {
    const Op op = graph[vertex].op;
    const auto [first, second, third] = graph[vertex].operands;
    if (const auto found = of_functions.find(op); found != of_functions.end()) {
      steps.insert(steps.end(), found->second.begin(), found->second.end());
      vertex = first;
      continue;
    }
    if (op < Op::add || op > Op::power) return std::nullopt;
    const bool is_first = graph.constant_value(first).has_value();
    const std::optional<double> constant = graph.constant_value(is_first ? first : second);
    if (!constant) return std::nullopt;
    vertex = is_first ? second : first;
    if (op == Op::add || op == Op::multiply) {
      steps.push_back({op == Op::add ? Op::subtract : Op::divide, *constant});
    } else if (op != Op::power) {
      steps.push_back({is_first ? op : op == Op::subtract ? Op::add : Op::multiply, *constant, is_first});
    } else if (is_first) {
      steps.insert(steps.end(), {{Op::log}, {Op::divide, std::log(*constant)}});
    } else if (*constant != std::round(*constant)) {
      steps.insert(steps.end(), {{Op::max, 0}, {Op::power, 1 / *constant}});
    } else {
      return std::nullopt;
    }
  }
  inverse.input_ = graph[vertex].index;
  return inverse;
}

double Inverse::Step::operator()(double value) const {
  double result = 0;
  apply(op, is_constant_first ? &constant : &value, is_constant_first ? &value : &constant, &constant,
        &result, 1);
  return result;
}

double Inverse::operator()(double value) const {
  for (const Step& step : steps_) value = step(value);
  return value;
}

std::pair<double, double> Inverse::interval(double lower, double middle, double upper) const {
  const double centre = (*this)(middle);
  const auto end = [&](double value) {
    const double far = (*this)(value), near = (*this)(std::lerp(middle, value, 1e-6));
    const double direction = near - centre;
    const bool is_cut_off = std::isnan(far) || (far - centre) * direction < 0;
    return is_cut_off && !std::isnan(direction) ? std::copysign(HUGE_VAL, direction) : far;
  };
  return std::minmax({end(lower), end(upper)});
}

InverseSlope::InverseSlope(const Inverse& inverse) : tape_(derivative_tape(inverse)) {}

double InverseSlope::operator()(double value) {
  const double* const input = &value;
  return *tape_.run(std::span(&input, 1), 1).front();
}

}  // namespace fedric
