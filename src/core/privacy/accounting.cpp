#include "core/privacy/accounting.h"

#include <algorithm>
#include <cmath>

namespace fedric {
namespace {

/// Bisects for the largest positive x with holds(x), given that `holds` is true for all smaller x.
double largest_where(const auto& holds) {
  double low = 1e-30, high = 1e30;
  for (int step = 0; step < 64; ++step) {
    const double middle = std::sqrt(low * high);
    (holds(middle) ? low : high) = middle;
  }
  return low;
}

}  // namespace

// Every order α = 1 + x gives a valid ε. The best is where its derivative changes sign.
double epsilon_for(double rho, double delta) {
  const auto spare = [&](double x) { return -std::log(delta) - std::log1p(x); };
  const double x = largest_where([&](double tried) { return rho * tried * tried < spare(tried); });
  return std::max((1 + x) * rho - std::log1p(1 / x) + spare(x) / x, 0.0);
}

double rho_for(double epsilon, double delta) {
  return largest_where([&](double rho) { return epsilon_for(rho, delta) <= epsilon; });
}

}  // namespace fedric
