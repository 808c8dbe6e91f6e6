#include "basis/graph/derivative.h"

#include <algorithm>
#include <numbers>

namespace fedric {

Differentiator::Differentiator(Graph& graph, Vertex variable, Op product)
    : graph_(graph),
      product_(product),
      zero_(graph.constant(0)),
      one_(graph.constant(1)),
      known_{{variable, one_}} {}

// Uses an explicit stack, because a long sum makes the graph too deep for recursion.
Vertex Differentiator::operator()(Vertex vertex) {
  constexpr std::size_t steps_per_entry = 8;
  std::vector<Vertex> pending{vertex};
  while (!pending.empty()) {
    const Vertex top = pending.back();
    const std::size_t waiting = pending.size();
    if (!known_.contains(top)) {
      for (const Vertex operand : graph_.operands(top)) {
        if (!known_.contains(operand)) pending.push_back(operand);
      }
      if (pending.size() > waiting) continue;
      graph_.spend(steps_per_entry + graph_.operands(top).size());
      known_.emplace(top, chain_rule(top));
    }
    pending.pop_back();
  }
  return known_.at(vertex);
}

Vertex Differentiator::plus(Vertex a, Vertex b) {
  if (a == zero_) return b;
  return b == zero_ ? a : graph_.make(Op::add, a, b);
}

Vertex Differentiator::minus(Vertex a, Vertex b) {
  if (b == zero_) return a;
  return a == zero_ ? graph_.make(Op::negate, b) : graph_.make(Op::subtract, a, b);
}

Vertex Differentiator::times(Vertex a, Vertex b) {
  return a == zero_ || b == zero_ ? zero_ : graph_.make(product_, a, b);
}

Vertex Differentiator::chain_rule(Vertex vertex) {
  const auto is_flat = [&](Vertex operand) { return known_.at(operand) == zero_; };
  if (std::ranges::all_of(graph_.operands(vertex), is_flat)) return zero_;
  const Op op = graph_[vertex].op;
  if (op == Op::list) return of_list(vertex);
  const auto [a, b, c] = graph_[vertex].operands;
  const Vertex da = known_.at(a);
  const Vertex db = operand_count(op) > 1 ? known_.at(b) : zero_;
  switch (op) {
    case Op::negate:
      return minus(zero_, da);
    case Op::linear:
      return graph_.linear_like(vertex, da);
    case Op::add:
      return plus(da, db);
    case Op::subtract:
      return minus(da, db);
    case Op::multiply:
    case Op::scale: {
      const Vertex first = times(da, b);
      return plus(first, times(a, db));
    }
    case Op::divide:
      return graph_.make(Op::divide, minus(da, times(vertex, db)), b);
    case Op::power:
      return of_power(a, b, vertex);
    case Op::min:
      return graph_.make(Op::choose, graph_.make(Op::less, a, b), da, db);
    case Op::max:
      return graph_.make(Op::choose, graph_.make(Op::less, b, a), da, db);
    case Op::guard:
      return graph_.make(Op::guard, da, b);
    case Op::monomial:
      return of_monomial(a, b);
    case Op::choose:
      return graph_.make(Op::choose, a, db, known_.at(c));
    case Op::turns:
      return times(graph_.make(Op::divide, b, c), da);
    default:
      return times(slope(op, a, vertex), da);
  }
}

Vertex Differentiator::slope(Op op, Vertex a, Vertex vertex) {
  const auto of = [&](Op function, Vertex x) { return graph_.make(function, x); };
  const auto over = [&](double top, Vertex x) { return graph_.make(Op::divide, graph_.constant(top), x); };
  const auto scaled = [&](double by, Vertex x) { return times(graph_.constant(by), x); };
  const auto one_less_square = [&](Vertex x) {
    const Vertex below = minus(one_, x);
    return times(below, plus(one_, x));
  };
  // clang-format off
  switch (op) {
    case Op::log: return over(1, a);
    case Op::log2: return over(std::numbers::log2e, a);
    case Op::log10: return over(std::numbers::log10e, a);
    case Op::log1p: return over(1, plus(one_, a));
    case Op::exp: return vertex;
    case Op::expm1: return of(Op::exp, a);
    case Op::sqrt: return over(0.5, vertex);
    case Op::abs: return of(Op::sign, a);
    case Op::sin: return of(Op::cos, a);
    case Op::cos: return of(Op::negate, of(Op::sin, a));
    case Op::tan: return plus(one_, times(vertex, vertex));
    case Op::asin: return over(1, of(Op::sqrt, one_less_square(a)));
    case Op::acos: return over(-1, of(Op::sqrt, one_less_square(a)));
    case Op::atan: return over(1, plus(one_, times(a, a)));
    case Op::sinh: return of(Op::cosh, a);
    case Op::cosh: return of(Op::sinh, a);
    case Op::tanh: return minus(one_, times(vertex, vertex));
    case Op::sigmoid: return times(vertex, minus(one_, vertex));
    case Op::softplus: return of(Op::sigmoid, a);
    case Op::sin_turns: return scaled(2 * std::numbers::pi, of(Op::cos_turns, a));
    case Op::cos_turns: return scaled(-2 * std::numbers::pi, of(Op::sin_turns, a));
    default: return zero_;  // sign, floor, comparisons and logic are flat between their jumps
  }
  // clang-format on
}

Vertex Differentiator::of_list(Vertex vertex) {
  std::vector<Vertex> members;
  for (const Vertex member : graph_.operands(vertex)) members.push_back(known_.at(member));
  return graph_.list(std::move(members));
}

Vertex Differentiator::of_monomial(Vertex bases, Vertex exponents) {
  std::vector<Graph::Power> powers;
  for (std::size_t k = 0; k < graph_.operands(bases).size(); ++k)
    powers.push_back({graph_.operands(bases)[k], graph_[graph_.operands(exponents)[k]].value()});
  Vertex sum = zero_;
  for (Graph::Power& factor : powers) {
    const Vertex inner = times(graph_.constant(factor.exponent), known_.at(factor.base));
    if (inner == zero_) continue;
    --factor.exponent;
    sum = plus(sum, times(inner, graph_.monomial(powers)));
    ++factor.exponent;
  }
  return sum;
}

Vertex Differentiator::of_power(Vertex base, Vertex exponent, Vertex vertex) {
  // The first form saves a second power, but at a base of 0 it needs a product in which 0·∞ is 0.
  const Vertex through_base =
      product_ == Op::scale
          ? times(times(exponent, vertex), times(known_.at(base), graph_.make(Op::divide, one_, base)))
          : times(times(exponent, graph_.power(base, minus(exponent, one_))), known_.at(base));
  return plus(through_base, times(times(vertex, graph_.make(Op::log, base)), known_.at(exponent)));
}

}  // namespace fedric
