#include "core/fit.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace fedric {
namespace {

/// The largest eigenvalue of a symmetric positive operator, from below, by a few power iterations.
template <typename Apply>
double largest_eigenvalue(std::size_t n, const Apply& apply) {
  std::vector<double> v(n);
  for (std::size_t k = 0; k < n; ++k) v[k] = 1 + std::sin(static_cast<double>(3 * k + 1));
  double length = 0;
  for (int iteration = 0; iteration < 10; ++iteration) {
    apply(v);
    length = std::sqrt(std::inner_product(v.begin(), v.end(), v.begin(), 0.0));
    if (!(length > 0)) break;
    for (double& entry : v) entry /= length;
  }
  return length;
}

}  // namespace

bool RiccatiState::has_shape(std::size_t terms, std::size_t responses) const {
  return P.size() == terms * terms && q.size() == responses && r.size() == responses &&
         std::ranges::all_of(q, [&](const std::vector<double>& entry) { return entry.size() == terms; });
}

Fit::Fit(const Problem& problem) : problem_(problem), factor_(problem.gram, problem.ridge, problem.noise) {}

RiccatiState Fit::riccati_state() const {
  const std::size_t n = problem_.terms();
  RiccatiState state;
  for (std::size_t k = 0; k < n; ++k) {
    WideVector unit(n);
    unit.hi[k] = 1;
    const WideVector column = factor_.solve(std::move(unit));
    state.P.insert(state.P.end(), column.hi.begin(), column.hi.end());
    for (std::size_t j = 0; j < k; ++j) state.P[j * n + k] = column.hi[j];
  }
  for (std::size_t y = n; y < problem_.gram.size(); ++y) {
    WideVector b(n);
    for (std::size_t k = 0; k < n; ++k) b.set(k, problem_.gram(y, k));
    const WideVector q = factor_.solve(b);
    state.q.push_back(q.hi);
    state.r.push_back((dot(b.view(), q.view(), n) - problem_.gram(y, y)).hi / 2);
  }
  return state;
}

Fit::Spread Fit::spread() const {
  Spread spread{.diagonal = factor_.inverse_diagonal(), .df = static_cast<double>(factor_.rank())};
  std::vector<double> norms(problem_.terms());
  double error = 1e-16;
  for (std::size_t k = 0; k < norms.size(); ++k) {
    if (factor_.aliased(k)) continue;
    norms[k] = std::sqrt(problem_.gram(k, k).hi + problem_.ridge[k]);
    spread.df -= problem_.ridge[k] * spread.diagonal[k];
    if (!problem_.noise.empty()) error = std::max(error, problem_.noise[k] * spread.diagonal[k]);
  }
  for (std::size_t y = norms.size(); y < problem_.noise.size(); ++y) {
    if (problem_.gram(y, y).hi > 0) error = std::max(error, problem_.noise[y] / problem_.gram(y, y).hi);
  }
  spread.condition = condition(norms);
  spread.digits = std::max(0.0, -std::log10(error));
  return spread;
}

double Fit::condition(const std::vector<double>& norms) const {
  const std::size_t n = norms.size();
  const double largest = largest_eigenvalue(n, [&](std::vector<double>& v) {
    std::vector<double> product(n);
    for (std::size_t i = 0; i < n; ++i) {
      v[i] = norms[i] > 0 ? v[i] / norms[i] : 0;
      const double* row = problem_.gram.row(i).hi;
      product[i] = std::inner_product(row, row + i + 1, v.begin(), problem_.ridge[i] * v[i]);
      for (std::size_t j = 0; j < i; ++j) product[j] += row[j] * v[i];
    }
    for (std::size_t i = 0; i < n; ++i) v[i] = norms[i] > 0 ? product[i] / norms[i] : 0;
  });
  const double inverse = largest_eigenvalue(n, [&](std::vector<double>& v) {
    for (std::size_t i = 0; i < n; ++i) v[i] *= norms[i];
    v = factor_.solve(WideVector(v)).hi;
    for (std::size_t i = 0; i < n; ++i) v[i] *= norms[i];
  });
  return std::max(1.0, std::sqrt(largest * inverse));
}

}  // namespace fedric
