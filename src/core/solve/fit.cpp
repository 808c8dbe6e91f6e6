#include "core/solve/fit.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace fedric {
namespace {

/// The roundoff is a worst-case bound. The typical error is about this fraction of it.
constexpr double typical_fraction = 0.01;

/// The largest eigenvalue of a symmetric positive operator, from below, by a few power iterations.
double largest_eigenvalue(std::size_t n, const auto& apply) {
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

Fit::Fit(const Problem& problem) : problem_(problem), bordered_(Bordered::of(problem)) {
  if (!bordered_) factor();
}

const Cholesky& Fit::factor() const {
  if (!factor_) factor_.emplace(problem_.gram, problem_.ridge, problem_.roundoff);
  return *factor_;
}

RiccatiState Fit::riccati_state() const {
  const std::size_t n = problem_.terms();
  RiccatiState state;
  for (std::size_t k = 0; k < n; ++k) {
    WideVector unit(n);
    unit.hi[k] = 1;
    const WideVector column = solve(std::move(unit));
    state.P.insert(state.P.end(), column.hi.begin(), column.hi.end());
    for (std::size_t j = 0; j < k; ++j) state.P[j * n + k] = column.hi[j];
  }
  for (std::size_t y = n; y < problem_.gram.size(); ++y) {
    WideVector b(n);
    for (std::size_t k = 0; k < n; ++k) b.set(k, problem_.gram(y, k));
    const WideVector q = solve(b);
    state.q.push_back(q.hi);
    state.r.push_back((dot(b.view(), q.view(), n) - problem_.gram(y, y)).hi / 2);
  }
  return state;
}

Fit::Spread Fit::spread() const {
  Spread spread{.diagonal = bordered_ ? bordered_->inverse_diagonal() : factor_->inverse_diagonal(),
                .df = static_cast<double>(rank())};
  std::vector<double> norms(problem_.terms());
  double error = 0;
  for (std::size_t k = 0; k < norms.size(); ++k) {
    if (aliased(k)) continue;
    norms[k] = std::sqrt(problem_.gram(k, k).hi + problem_.ridge[k]);
    spread.df -= problem_.ridge[k] * spread.diagonal[k];
    if (!problem_.roundoff.empty()) error = std::max(error, problem_.roundoff[k] * spread.diagonal[k]);
  }
  for (std::size_t y = norms.size(); y < problem_.roundoff.size(); ++y) {
    if (problem_.gram(y, y).hi > 0) error = std::max(error, problem_.roundoff[y] / problem_.gram(y, y).hi);
  }
  if (rank() > 1) spread.condition = condition(norms);
  spread.digits = std::clamp(-std::log10(typical_fraction * error), 0.0, 16.0);
  return spread;
}

double Fit::condition(const std::vector<double>& norms) const {
  const std::size_t n = norms.size();
  const double largest = largest_eigenvalue(n, [&](std::vector<double>& v) {
    std::vector<double> product(n);
    for_each_row([&](std::size_t i, std::size_t end) {
      v[i] = norms[i] > 0 ? v[i] / norms[i] : 0;
      const double* row = problem_.gram.row(i).hi;
      product[i] = std::inner_product(row, row + end, v.begin(), problem_.ridge[i] * v[i]) + row[i] * v[i];
      for (std::size_t j = 0; j < end; ++j) product[j] += row[j] * v[i];
    });
    for (std::size_t i = 0; i < n; ++i) v[i] = norms[i] > 0 ? product[i] / norms[i] : 0;
  });
  const double inverse = largest_eigenvalue(n, [&](std::vector<double>& v) {
    for (std::size_t i = 0; i < n; ++i) v[i] *= norms[i];
    v = solve(WideVector(v)).hi;
    for (std::size_t i = 0; i < n; ++i) v[i] *= norms[i];
  });
  return std::max(1.0, std::sqrt(largest * inverse));
}

}  // namespace fedric
