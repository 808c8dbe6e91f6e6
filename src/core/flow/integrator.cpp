#include "core/flow/integrator.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "support/refuse.h"

namespace fedric {
namespace {

/// A step is shortened until h·φᵀPφ is at most this.
constexpr double stiffness_limit = 0.02;
/// The most steps for one row. A longer run would look like a hang.
constexpr double max_steps = 1e9;
/// How near the pole a backward run may come: 1 + ta keeps about four digits here.
constexpr double pole_margin = 1e-12;

}  // namespace

// With u = 1 − ca, the equations are c' = u² and u' = −au². Integrating u too avoids cancellation in 1 − ca.
double RowIntegrator::runge_kutta(double a, double duration) const {
  if (std::abs(duration) / step_ > max_steps) {
    refuse("RK4 would need {:.1e} steps for one segment of length {}; raise --step",
           std::abs(duration) / step_, std::abs(duration));
  }
  DoubleDouble left = std::abs(duration), c;
  double u = 1;
  while (left.hi > 0) {
    double length = std::min(left.hi, step_);
    if (length * a * u > stiffness_limit) length = stiffness_limit / (a * u);
    left = length == left.hi ? DoubleDouble() : left - length;
    const double h = std::copysign(length, duration), ha = h * a;
    const auto slope = [&](double change) { return (u - change) * (u - change); };
    const double k1 = u * u, k2 = slope(ha / 2 * k1), k3 = slope(ha / 2 * k2), k4 = slope(ha * k3);
    const double sum = (k1 + 2 * (k2 + k3)) + k4;
    c += h / 6 * sum;
    u -= ha / 6 * sum;
    if (!(u < 2 / pole_margin)) refuse("RK4 ran into the pole of the backward flow; use --integrator exact");
  }
  return c.hi;
}

void RowIntegrator::advance(RiccatiState& state, std::span<const double> phi, std::span<const double> y,
                            double duration) {
  const std::size_t n = phi.size();
  gain_.assign(n, 0);
  for (std::size_t i = 0; i < n; ++i) {
    if (phi[i] == 0) continue;
    for (std::size_t j = 0; j < n; ++j) gain_[j] += state.P[i * n + j] * phi[i];
  }
  const double a = std::inner_product(phi.begin(), phi.end(), gain_.begin(), 0.0);
  if (!(a >= 0) || !std::isfinite(a * duration))
    refuse("rounding has cost P its positive definiteness; raise --ridge, or use --integrator exact");
  if (!(1 + duration * a > pole_margin)) {
    refuse(
        "the backward flow has a pole: these rows are not in the model, or P does not exist without them. "
        "Set --ridge G with --penalize-intercept, or use --integrator exact");
  }
  const double c = method_ == Integrator::rk4 ? runge_kutta(a, duration) : duration / (1 + duration * a);
  for (std::size_t i = 0; i < n; ++i) {
    for (std::size_t j = 0; j < n; ++j) state.P[i * n + j] -= c * (gain_[i] * gain_[j]);
  }
  for (std::size_t k = 0; k < y.size(); ++k) {
    const double error = std::inner_product(phi.begin(), phi.end(), state.q[k].begin(), 0.0) - y[k];
    for (std::size_t j = 0; j < n; ++j) state.q[k][j] -= c * error * gain_[j];
    state.r[k] -= c * error * error / 2;
    if (!std::isfinite(state.r[k]))
      refuse("the flow overflowed; rescale the data, or use --integrator exact");
  }
}

void RowIntegrator::change_ridge(RiccatiState& state, std::span<const double> from,
                                 std::span<const double> to) {
  const std::vector<double> zeros(state.r.size());
  std::vector<double> unit(from.size());
  for (std::size_t k = 0; k < from.size(); ++k) {
    if (to[k] == from[k]) continue;
    unit[k] = 1;
    advance(state, unit, zeros, to[k] - from[k]);
    unit[k] = 0;
  }
}

}  // namespace fedric
