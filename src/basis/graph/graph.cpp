#include "basis/graph/graph.h"

#include <algorithm>
#include <bit>
#include <cmath>

#include "support/refuse.h"

namespace fedric {
namespace {

constexpr Vertex empty_bucket = ~Vertex{0};
/// A step is one lookup or about four bytes stored. The limit allows about 700,000 vertices, enough for a
/// fourth-order operator on the widest basis.
constexpr std::size_t step_limit = std::size_t{1} << 24;
constexpr std::size_t steps_per_vertex = 20;
constexpr double max_integer_exponent = 1 << 16;

std::size_t hash(const Graph::Entry& entry) {
  std::uint64_t state = static_cast<std::uint64_t>(entry.op);
  const auto& [a, b, c] = entry.operands;
  for (const std::uint64_t word : std::array<std::uint64_t, 5>{entry.bits, entry.index, a, b, c}) {
    state = (state ^ word) * 0x9E3779B97F4A7C15;
    state ^= state >> 32;
  }
  return state;
}

}  // namespace

double Graph::Entry::value() const { return std::bit_cast<double>(bits); }

void Graph::spend(std::size_t steps) {
  spent_ += steps;
  if (spent_ > step_limit) {
    refuse(
        "the formula, with any operator, takes too many operations for each row; use fewer or simpler terms, "
        "or derivatives of lower order");
  }
}

Vertex& Graph::bucket(const Entry& entry) {
  for (std::size_t at = hash(entry);; ++at) {
    Vertex& vertex = buckets_[at & (buckets_.size() - 1)];
    if (vertex == empty_bucket || entries_[vertex] == entry) return vertex;
  }
}

Vertex Graph::intern(const Entry& entry) {
  spend(1);
  if (2 * size() >= buckets_.size()) {
    buckets_.assign(std::max<std::size_t>(64, 2 * buckets_.size()), empty_bucket);
    for (Vertex vertex = 0; vertex < size(); ++vertex) bucket(entries_[vertex]) = vertex;
  }
  Vertex& vertex = bucket(entry);
  if (vertex == empty_bucket) {
    spend(steps_per_vertex);
    entries_.push_back(entry);
    vertex = static_cast<Vertex>(size() - 1);
  }
  return vertex;
}

Vertex Graph::constant(double value) { return intern({.bits = std::bit_cast<std::uint64_t>(value)}); }

Vertex Graph::input(std::size_t variable) {
  return intern({.op = Op::input, .index = static_cast<std::uint32_t>(variable)});
}

Vertex Graph::make(Op op, Vertex a, Vertex b, Vertex c) {
  spend(1);
  if (op == Op::copy) return a;
  const bool multiplies = op == Op::multiply || op == Op::scale;
  if ((multiplies || op == Op::divide) && constant_value(b) == 1.0) return a;
  if (multiplies && constant_value(a) == 1.0) return b;
  if ((op == Op::add || multiplies) && a > b) std::swap(a, b);
  const Entry entry{.op = op, .operands = {a, b, c}};
  std::array<double, 3> values{};
  for (std::size_t k = 0; k < operand_count(op); ++k) {
    const auto value = constant_value(entry.operands[k]);
    if (!value) return intern(entry);
    values[k] = *value;
  }
  double folded = 0;
  apply(op, &values[0], &values[1], &values[2], &folded, 1);
  return constant(folded);
}

Vertex Graph::power(Vertex base, Vertex exponent) {
  const auto n = constant_value(exponent);
  if (!n || *n == 0 || *n != std::floor(*n) || std::abs(*n) > max_integer_exponent)
    return make(Op::power, base, exponent);
  const auto value = constant_value(base);
  if (!value) return monomial(std::array{Power{base, *n}});
  double folded = 0;
  apply_monomial(std::array{&*value}, std::array{&*n}, &folded, 1);
  return constant(folded);
}

Vertex Graph::monomial(std::span<const Power> powers) {
  std::vector<Vertex> bases, exponents;
  double degree = 0;
  bool divides = false;
  for (const Power& factor : powers) {
    if (factor.exponent == 0) continue;
    bases.push_back(factor.base);
    exponents.push_back(constant(factor.exponent));
    degree += factor.exponent;
    divides = divides || factor.exponent < 0;
  }
  if (divides || degree > 2) return make(Op::monomial, list(std::move(bases)), list(std::move(exponents)));
  // A single multiplication rounds only once, so it needs no double-double.
  if (degree == 2) return make(Op::multiply, bases.front(), bases.back());
  return bases.empty() ? constant(1) : bases.front();
}

Vertex Graph::list(std::vector<Vertex> members) {
  spend(2 * members.size());
  const auto [place, added] = list_vertices_.try_emplace(members);
  if (added) {
    spend(2 * steps_per_vertex);
    place->second = intern({.op = Op::list, .index = static_cast<std::uint32_t>(lists_.size())});
    lists_.push_back(std::move(members));
  }
  return place->second;
}

Vertex Graph::linear(Vertex members, const double* weights, double bias) {
  weights_.push_back(weights);
  return intern({.op = Op::linear,
                 .operands = {members},
                 .bits = std::bit_cast<std::uint64_t>(bias),
                 .index = static_cast<std::uint32_t>(weights_.size() - 1)});
}

Vertex Graph::linear_like(Vertex like, Vertex members) {
  return intern({.op = Op::linear, .operands = {members}, .index = entries_[like].index});
}

const double* Graph::keep(std::vector<double> weights) {
  return kept_.emplace_back(std::make_shared<const std::vector<double>>(std::move(weights)))->data();
}

std::span<const Vertex> Graph::operands(Vertex vertex) const {
  const Entry& entry = entries_[vertex];
  if (entry.op == Op::list) return lists_[entry.index];
  return {entry.operands.data(), operand_count(entry.op)};
}

std::vector<bool> Graph::needed_by(std::span<const Vertex> outputs) const {
  std::vector<bool> needed(size());
  for (const Vertex output : outputs) needed[output] = true;
  for (auto vertex = static_cast<Vertex>(size()); vertex-- > 0;) {
    for (const Vertex operand : operands(vertex)) needed[operand] = needed[operand] || needed[vertex];
  }
  return needed;
}

std::optional<double> Graph::constant_value(Vertex vertex) const {
  if (entries_[vertex].op != Op::constant) return std::nullopt;
  return entries_[vertex].value();
}

}  // namespace fedric
