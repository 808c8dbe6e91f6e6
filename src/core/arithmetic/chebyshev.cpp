#include "core/arithmetic/chebyshev.h"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>
#include <utility>

namespace fedric {

double Chebyshev::angle(std::size_t node) const {
  return std::numbers::pi * (static_cast<double>(node) + 0.5) / static_cast<double>(count_);
}

std::vector<double> Chebyshev::nodes() const {
  std::vector<double> all(count_);
  for (std::size_t k = 0; k < count_; ++k) all[k] = std::lerp(from_, to_, (1 + std::cos(angle(k))) / 2);
  return all;
}

// The derivative of Tⱼ is j·Uⱼ₋₁, and T and U satisfy the same recurrence.
std::vector<double> Chebyshev::weights(double x, bool of_slope) const {
  const double u = 2 * (x - from_) / (to_ - from_) - 1, share = 1 / static_cast<double>(count_);
  std::vector<double> all(count_, of_slope ? 0 : share);
  double before = of_slope ? 0 : 1, now = of_slope ? 1 : u;
  for (std::size_t j = 1; j < count_; ++j) {
    const auto order = static_cast<double>(j);
    for (std::size_t k = 0; k < count_; ++k)
      all[k] += 2 * share * std::cos(order * angle(k)) * now * (of_slope ? order : 1);
    before = std::exchange(now, 2 * u * now - before);
  }
  return all;
}

double Chebyshev::minimum(std::span<const double> values) const {
  const auto at = [&](double x, bool of_slope) {
    return std::inner_product(values.begin(), values.end(), weights(x, of_slope).cbegin(), 0.0);
  };
  constexpr int cells = 64, halvings = 60;
  const double cell = (to_ - from_) / cells;
  double best = from_;
  for (int k = 1; k <= cells; ++k)
    best = at(from_ + k * cell, false) < at(best, false) ? from_ + k * cell : best;
  double low = std::max(from_, best - cell), high = std::min(to_, best + cell);
  for (int k = 0; k < halvings; ++k) {
    const double middle = std::midpoint(low, high);
    (at(middle, true) < 0 ? low : high) = middle;
  }
  return low;
}

}  // namespace fedric
