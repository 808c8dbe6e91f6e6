#include "core/solve/fit.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/gram/row_block.h"
#include "support/threads.h"

namespace fedric {
namespace {

/// The roundoff is a worst-case bound. The typical error is about this fraction of it.
constexpr double typical_fraction = 0.01;
/// Plain doubles leave P a relative error of up to 10⁻¹⁵ times the norm of the scaled inverse.
constexpr double most_plain_inverse_norm = 1e5;

/// The largest eigenvalue of a symmetric positive operator, from below, by a few power iterations.
double power_iteration(std::size_t n, const auto& apply) {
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
  if (!bordered_ && problem.terms() >= wide_columns) refinement_ = Refinement::of(problem);
  if (!bordered_ && !refinement_) factor();
}

std::size_t Fit::rank() const {
  std::size_t count = 0;
  for (std::size_t k = 0; k < problem_.terms(); ++k) count += aliased(k) ? 0 : 1;
  return count;
}

DoubleDouble Fit::residual_squares(const WideVector& theta, std::size_t response) const {
  const bool is_known = refinement_ && theta.hi == refinement_->solutions[response].theta.hi &&
                        theta.lo == refinement_->solutions[response].theta.lo;
  return is_known ? refinement_->solutions[response].residual_squares
                  : problem_.residual_squares(theta, response);
}

const Cholesky& Fit::factor() const {
  if (!factor_) factor_.emplace(problem_.gram, problem_.ridge, problem_.roundoff);
  return *factor_;
}

RiccatiState Fit::riccati_state() const {
  const std::size_t n = problem_.terms();
  RiccatiState state;
  for (std::size_t k = 0; k < n; ++k) {
    ThreadScope::tick();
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

std::vector<double> Fit::norms() const {
  std::vector<double> norms(problem_.terms());
  for (std::size_t k = 0; k < norms.size(); ++k) {
    if (!aliased(k)) norms[k] = std::sqrt(problem_.gram(k, k).hi + problem_.ridge[k]);
  }
  return norms;
}

double Fit::digits(const std::vector<double>& diagonal) const {
  double error = 0;
  for (std::size_t k = 0; k < problem_.roundoff.size(); ++k) {
    if (k < diagonal.size()) {
      error = std::max(error, problem_.roundoff[k] * diagonal[k]);
    } else if (problem_.gram(k, k).hi > 0) {
      error = std::max(error, problem_.roundoff[k] / problem_.gram(k, k).hi);
    }
  }
  return std::clamp(-std::log10(typical_fraction * error), 0.0, 16.0);
}

std::optional<double> Fit::least_digits() const {
  if (!refinement_) return std::nullopt;
  std::vector<double> bounds = norms();
  for (double& entry : bounds) entry = entry > 0 ? refinement_->inverse_norm / (entry * entry) : 0;
  return digits(bounds);
}

const PlainCholesky* Fit::accurate_plain_factor() const {
  if (!refinement_) return nullptr;
  if (refinement_->inverse_norm < most_plain_inverse_norm) return &refinement_->factor;
  return inverse_norm(&refinement_->factor) < most_plain_inverse_norm ? &refinement_->factor : nullptr;
}

Fit::Spread Fit::spread() const {
  const PlainCholesky* const plain = accurate_plain_factor();
  Spread spread{.diagonal = bordered_          ? bordered_->inverse_diagonal()
                            : plain != nullptr ? plain->inverse_diagonal()
                                               : factor().inverse_diagonal(),
                .df = static_cast<double>(rank())};
  for (std::size_t k = 0; k < problem_.terms(); ++k) {
    if (!aliased(k)) spread.df -= problem_.ridge[k] * spread.diagonal[k];
  }
  if (rank() > 1) spread.condition = std::max(1.0, std::sqrt(largest_eigenvalue() * inverse_norm(plain)));
  spread.digits = digits(spread.diagonal);
  return spread;
}

// These two are of A + Γ, scaled to a unit diagonal.
double Fit::largest_eigenvalue() const {
  const std::vector<double> sizes = norms();
  return power_iteration(sizes.size(), [&](std::vector<double>& v) {
    std::vector<double> product(v.size());
    for_each_row([&](std::size_t i, std::size_t end) {
      v[i] = sizes[i] > 0 ? v[i] / sizes[i] : 0;
      const double* row = problem_.gram.row(i).hi;
      product[i] = std::transform_reduce(row, row + end, v.begin(), problem_.ridge[i] * v[i]) + row[i] * v[i];
      for (std::size_t j = 0; j < end; ++j) product[j] += row[j] * v[i];
    });
    for (std::size_t i = 0; i < v.size(); ++i) v[i] = sizes[i] > 0 ? product[i] / sizes[i] : 0;
    ThreadScope::tick();
  });
}

double Fit::inverse_norm(const PlainCholesky* plain) const {
  if (plain != nullptr && plain_inverse_norm_) return *plain_inverse_norm_;
  const std::vector<double> sizes = norms();
  const double norm = power_iteration(sizes.size(), [&](std::vector<double>& v) {
    for (std::size_t i = 0; i < v.size(); ++i) v[i] *= sizes[i];
    if (plain != nullptr) {
      Panels one(1, v.size());
      for (std::size_t i = 0; i < v.size(); ++i) one(0, i) = v[i];
      plain->solve(one);
      for (std::size_t i = 0; i < v.size(); ++i) v[i] = one(0, i);
    } else {
      v = solve(WideVector(v)).hi;
    }
    for (std::size_t i = 0; i < v.size(); ++i) v[i] *= sizes[i];
  });
  if (plain != nullptr) plain_inverse_norm_ = norm;
  return norm;
}

}  // namespace fedric
