#pragma once

#include <cmath>

namespace fedric {

/// The least of 1, 2 or 5 times a power of ten that reaches `least`.
inline double round_step(double least) {
  const double power = std::pow(10, std::floor(std::log10(least)));
  for (const double factor : {1, 2, 5}) {
    if (factor * power >= least) return factor * power;
  }
  return 10 * power;
}

}  // namespace fedric
