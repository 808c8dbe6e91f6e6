#pragma once

#include <span>
#include <vector>

namespace fedric {

/// Interpolation at Chebyshev's nodes. For a function that is analytic near the interval, the error falls
/// geometrically with their number.
class Chebyshev {
 public:
  Chebyshev(double from, double to, std::size_t count) : from_(from), to_(to), count_(count) {}

  std::vector<double> nodes() const;
  /// The interpolant at `x` is the product of these with the values at the nodes.
  std::vector<double> weights(double x) const;
  /// Where in the interval the interpolant of `values` is least. It goes by the slope, and so keeps all its
  /// digits.
  double minimum(std::span<const double> values) const;

 private:
  double angle(std::size_t node) const;
  /// The weights of the interpolant, or of its slope times a positive constant.
  std::vector<double> weights(double x, bool of_slope) const;

  double from_, to_;
  std::size_t count_;
};

}  // namespace fedric
