#include "core/arithmetic/gauss_hermite.h"

#include <cmath>
#include <utility>

namespace fedric {
namespace {

/// Of the orthonormal Hermite polynomials below some degree, at one point: the sum of their squares; and how
/// often they change sign up to that degree, which is the number of its roots above the point (Sturm).
struct HermiteSequence {
  HermiteSequence(double x, std::size_t count) {
    double before = 0, value = 1;
    for (std::size_t degree = 1; degree <= count; ++degree) {
      squares += value * value;
      before = std::exchange(value, (x * value - std::sqrt(degree - 1) * before) / std::sqrt(degree));
      roots_above += (before < 0) != (value < 0) ? 1 : 0;
    }
  }
  double squares = 0;
  std::size_t roots_above = 0;
};

}  // namespace

GaussHermite::GaussHermite(std::size_t count) {
  for (std::size_t k = 0; k < count; ++k) {
    double low = -2 * std::sqrt(count), high = -low;
    for (int step = 0; step < 70; ++step) {
      const double middle = (low + high) / 2;
      (HermiteSequence(middle, count).roots_above < count - k ? high : low) = middle;
    }
    nodes.push_back(high);
    weights.push_back(1 / HermiteSequence(high, count).squares);
  }
}

}  // namespace fedric
