#include "core/flow/tracker.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>

namespace fedric {
namespace {

/// After the rotations, an entry this small relative to its column's norm is rounding error.
constexpr double negligible = 1e-12;
/// A prediction is undetermined if the row leaves the span of the earlier ones by this much.
constexpr double outside_span = 1e-8;

}  // namespace

Tracker::Tracker(const Problem& problem, double decay)
    : terms_(problem.terms()),
      width_(problem.gram.size()),
      decay_(decay),
      ridge_(problem.ridge),
      deficit_(terms_),
      squares_(terms_),
      factor_(terms_ * width_),
      work_(width_) {
  const Fit fit(problem);
  for (std::size_t i = 0; i < terms_; ++i) {
    squares_[i] = std::abs(problem.gram(i, i).hi) + ridge_[i];
    // Keep column i of R even for an aliased term, since a later row may make it independent.
    for (std::size_t j = 0; j <= i; ++j) row(j)[i] = fit.factor().lower(i, j).hi;
  }
  for (std::size_t k = 0; k < problem.responses(); ++k) {
    priors_.emplace_back(problem.prior_of(k).begin(), problem.prior_of(k).end());
    WideVector z = problem.right_side(k);
    fit.factor().forward(z);
    for (std::size_t i = 0; i < terms_; ++i) row(i)[terms_ + k] = z.hi[i];
  }
}

void Tracker::rotate_in(std::size_t first) {
  for (std::size_t j = first; j < terms_; ++j) squares_[j] += work_[j] * work_[j];
  for (std::size_t i = first; i < terms_; ++i) {
    double* const r = row(i);
    const double entry = work_[i];
    if (entry == 0 || (r[i] == 0 && entry * entry <= negligible * negligible * squares_[i])) continue;
    const double length = std::sqrt(r[i] * r[i] + entry * entry);
    if (length == 0) continue;
    const double cosine = r[i] / length, sine = entry / length;
    for (std::size_t j = i; j < width_; ++j) {
      const double upper = r[j], lower = work_[j];
      r[j] = cosine * upper + sine * lower;
      work_[j] = cosine * lower - sine * upper;
    }
  }
}

void Tracker::forget() {
  const double root = std::sqrt(decay_);
  for (double& entry : factor_) entry *= root;
  for (double& square : squares_) square *= decay_;
  for (std::size_t k = 0; k < terms_; ++k) {
    deficit_[k] = decay_ * deficit_[k] + (1 - decay_) * ridge_[k];
    if (deficit_[k] <= ridge_[k] / 4) continue;
    std::ranges::fill(work_, 0.0);
    work_[k] = std::sqrt(deficit_[k]);
    for (std::size_t y = terms_; y < width_; ++y) work_[y] = work_[k] * priors_[y - terms_][k];
    rotate_in(k);
    deficit_[k] = 0;
  }
}

void Tracker::learn(std::span<const double> phi, std::span<const double> y, double weight) {
  if (decay_ < 1) forget();
  const double root = std::sqrt(weight);
  for (std::size_t j = 0; j < width_; ++j) work_[j] = root * (j < terms_ ? phi[j] : y[j - terms_]);
  rotate_in(0);
}

// Solves Rᵀx = v in place. The entry of an aliased term is left holding the residual of its equation.
void Tracker::solve_transposed(std::vector<double>& v) {
  for (std::size_t i = 0; i < terms_; ++i) {
    const double* const r = row(i);
    if (r[i] == 0) continue;
    const double entry = v[i] /= r[i];
    for (std::size_t j = i + 1; j < terms_; ++j) v[j] -= entry * r[j];
  }
}

void Tracker::solve(std::vector<double>& v) {
  for (std::size_t i = terms_; i-- > 0;) {
    const double* const r = row(i);
    v[i] = r[i] == 0 ? 0 : (v[i] - std::inner_product(r + i + 1, r + terms_, v.data() + i + 1, 0.0)) / r[i];
  }
}

// Solves (RᵀR + D)θ = Rᵀz + Dθ⁰. The deficit D is at most RᵀR/3, so each step divides the error by 3 or more.
std::vector<double> Tracker::theta(std::size_t response) {
  std::vector<double> sum(terms_), step(terms_);
  for (std::size_t i = 0; i < terms_; ++i) sum[i] = row(i)[terms_ + response];
  const double size = std::inner_product(sum.begin(), sum.end(), sum.begin(), 0.0);
  solve(sum);
  for (std::size_t i = 0; i < terms_; ++i) step[i] = sum[i] - priors_[response][i];
  for (int iteration = 0; iteration < 40; ++iteration) {
    for (std::size_t i = 0; i < terms_; ++i) step[i] *= -deficit_[i];
    solve_transposed(step);
    if (std::inner_product(step.begin(), step.end(), step.begin(), 0.0) <= 1e-32 * size) break;
    solve(step);
    for (std::size_t i = 0; i < terms_; ++i) sum[i] += step[i];
  }
  return sum;
}

void Tracker::predict(std::span<const double> phi, std::span<double> y) {
  std::vector<double> v(phi.begin(), phi.end());
  solve_transposed(v);
  bool determined = true;
  for (std::size_t i = 0; i < terms_; ++i) {
    if (row(i)[i] != 0) continue;
    determined = determined && v[i] * v[i] <= outside_span * outside_span * (squares_[i] + phi[i] * phi[i]);
  }
  const bool whole_ridge = std::ranges::all_of(deficit_, [](double deficit) { return deficit == 0; });
  for (std::size_t k = 0; k < y.size(); ++k) {
    y[k] = determined ? 0 : std::numeric_limits<double>::quiet_NaN();
    if (whole_ridge) {
      for (std::size_t i = 0; i < terms_; ++i) y[k] += v[i] * row(i)[terms_ + k];
    } else {
      y[k] += std::inner_product(phi.begin(), phi.end(), theta(k).begin(), 0.0);
    }
  }
}

}  // namespace fedric
