#include "core/solve/pivot_order.h"

#include <algorithm>
#include <cmath>

#include "support/threads.h"

namespace fedric {
namespace {

/// The relative error that the elimination leaves in a sum of squares.
constexpr double elimination_rounding = 1e-29;

/// A term that has not been chosen as a pivot yet.
struct Candidate {
  std::size_t term;
  /// The term's residual sum of squares after the pivots so far, and the uncertainty in that sum.
  DoubleDouble residual;
  double noise;
  /// The term's row of the factor so far.
  WideVector row;

  bool negligible() const { return !(residual.hi > noise); }
};

void eliminate(const SegmentView& gram, const Candidate& pivot, std::vector<Candidate>& rest) {
  const std::size_t count = pivot.row.size();
  const DoubleDouble inverse = DoubleDouble(1) / sqrt(pivot.residual);
  const auto task = [&](std::size_t index, std::size_t) {
    Candidate& other = rest[index];
    const DoubleDouble entry =
        (gram(other.term, pivot.term) - dot(other.row.view(), pivot.row.view(), count)) * inverse;
    other.row.append(entry);
    other.residual -= entry * entry;
    other.noise += entry.hi * entry.hi * (pivot.noise / pivot.residual.hi);
  };
  parallel_for(rest.size(), task, threads_worth(static_cast<double>(10 * rest.size() * count)));
}

}  // namespace

std::vector<std::size_t> pivot_order(const Problem& problem, std::span<const double> shape) {
  std::vector<Candidate> rest;
  for (std::size_t k = 0; k < shape.size(); ++k) {
    const DoubleDouble squares = problem.gram(k, k);
    const double roundoff = problem.roundoff.empty() ? 0 : problem.roundoff[k];
    rest.push_back({k, squares, elimination_rounding * std::abs(squares.hi) + roundoff});
  }
  // Compare only exponents, so that rounding cannot reorder standardised terms, whose sizes are equal. Those
  // sizes are integers, and the factor 1.3 keeps them away from powers of two.
  const auto precedence = [&](const Candidate& candidate) {
    if (shape[candidate.term] == 0) return std::pair(0, 0.0);
    if (candidate.negligible()) return std::pair(2, 0.0);
    return std::pair(1, -std::logb(1.3 * candidate.residual.hi / shape[candidate.term]));
  };
  std::vector<std::size_t> order;
  while (!rest.empty()) {
    const auto next = std::ranges::min_element(rest, {}, precedence);
    if (precedence(*next).first == 2) break;
    const Candidate pivot = std::move(*next);
    rest.erase(next);
    order.push_back(pivot.term);
    if (!pivot.negligible()) eliminate(problem.gram, pivot, rest);
  }
  for (const Candidate& candidate : rest) order.push_back(candidate.term);
  for (std::size_t k = shape.size(); k < problem.gram.size(); ++k) order.push_back(k);
  return order;
}

}  // namespace fedric
