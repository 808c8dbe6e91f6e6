#pragma once

#include <span>
#include <vector>

namespace fedric {

/// Interpolation at Chebyshev nodes. It converges geometrically for a function analytic near the interval.
class Chebyshev {
 public:
  Chebyshev(double from, double to, std::size_t count) : from_(from), to_(to), count_(count) {}

  std::vector<double> nodes() const;
  /// The interpolant at `x` is the dot product of these weights with the values at the nodes.
  /// With `of_slope`, they give a positive multiple of its derivative.
  std::vector<double> weights(double x, bool of_slope = false) const;
  /// The minimiser of the interpolant of `values`, found to full precision by bisection on the derivative.
  double minimum(std::span<const double> values) const;

 private:
  double angle(std::size_t node) const;

  double from_, to_;
  std::size_t count_;
};

}  // namespace fedric
