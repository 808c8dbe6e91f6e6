#include "core/convex/pdhg.h"

#include <algorithm>
#include <cmath>

namespace fedric {
namespace {

/// The initial balance, which is the ratio of Σ to the metric, and the limit on it and on its inverse.
constexpr double initial_balance = 0.1, max_balance = 1e10;
/// The smallest change of balance that is worth refactoring for, and the largest that is made at once.
constexpr double min_change = 3, max_change = 100;

}  // namespace

Pdhg::Pdhg(const Quadratic& quadratic, std::vector<double> metric)
    : quadratic_(quadratic), metric_(std::move(metric)), steps_(metric_.size()), balance_(initial_balance) {}

void Pdhg::start(std::size_t response, const WideVector& x, bool warm) {
  response_ = response;
  x_ = u_ = last_u_ = x.hi;
  w_ = warm ? quadratic_.descent(x, response).hi : std::vector<double>(x.size());
}

bool Pdhg::step(const ProximalMap& proximal_map) {
  const std::size_t n = x_.size();
  if (!factor_) {
    for (std::size_t k = 0; k < n; ++k) steps_[k] = balance_ * metric_[k];
    factor_ = noisy_cholesky(quadratic_.hessian, quadratic_.noise, steps_);
  }
  WideVector next = quadratic_.rhs[response_];
  for (std::size_t k = 0; k < n; ++k) next.set(k, next[k] + two_product(steps_[k], x_[k]) - w_[k]);
  next = factor_->solve(std::move(next));
  std::vector<double> v(n);
  for (std::size_t k = 0; k < n; ++k) v[k] = 2 * next.hi[k] - x_[k] + w_[k] / steps_[k];
  if (!std::ranges::all_of(v, [](double value) { return std::isfinite(value); })) return false;
  x_ = std::move(next.hi);
  last_u_.swap(u_);
  u_ = v;
  proximal_map(u_, steps_);
  for (std::size_t k = 0; k < n; ++k) w_[k] = steps_[k] * (v[k] - u_[k]);
  return true;
}

double Pdhg::norm(const std::function<double(std::size_t)>& entry) const {
  double squares = 0;
  for (std::size_t k = 0; k < metric_.size(); ++k) squares += metric_[k] * entry(k) * entry(k);
  return std::sqrt(squares);
}

// Larger dual steps close the gap between x and u sooner, and smaller ones let u travel. Each residual is
// taken relative to its own variable, so the rule does not depend on the units of the data.
void Pdhg::rebalance() {
  const double size =
      std::max(norm([&](std::size_t k) { return x_[k]; }), norm([&](std::size_t k) { return u_[k]; }));
  const double gap = norm([&](std::size_t k) { return x_[k] - u_[k]; });
  const double travel = norm([&](std::size_t k) { return u_[k] - last_u_[k]; });
  const double dual = norm([&](std::size_t k) { return w_[k] / steps_[k]; });
  const double wanted = std::sqrt((gap / size) * (dual / travel));
  if (std::isnan(wanted) || (wanted < min_change && wanted > 1 / min_change)) return;
  const double change = std::clamp(wanted, 1 / max_change, max_change);
  const double balance = std::clamp(balance_ * change, 1 / max_balance, max_balance);
  if (balance != balance_) factor_.reset();
  balance_ = balance;
}

}  // namespace fedric
