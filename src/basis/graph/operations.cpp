#include "basis/graph/operations.h"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <functional>
#include <limits>
#include <numbers>

#include "core/arithmetic/double_double.h"
#include "support/refuse.h"

namespace fedric {
namespace {

constexpr double missing = std::numeric_limits<double>::quiet_NaN();

double sign(double x) { return std::isnan(x) || x == 0 ? x : std::copysign(1.0, x); }

/// It has no branch, so that its loop can be vectorised.
double scaled_by(double a, double b) { return (b == 0 ? 0 : a) * (a == 0 ? 0 : b); }

double sigmoid(double x) {
  const double small = std::exp(-std::abs(x));
  return (x >= 0 ? 1 : small) / (1 + small);
}

double softplus(double x) { return std::max(x, 0.0) + std::log1p(std::exp(-std::abs(x))); }

/// sin(2π·turns + shift·π/2). A harmonic that vanishes on the data must be zero and not rounding noise, or
/// the solver would take it for a column of full rank.
double sine_of_turns(double turns, int shift) {
  if (!(std::abs(turns) <= 1)) return missing;
  const double quarters = std::rint(4 * turns);
  const double angle = 2 * std::numbers::pi * (turns - quarters / 4);
  const int quadrant = (static_cast<int>(quarters) + shift + 4) % 4;
  const double value = quadrant % 2 == 0 ? std::sin(angle) : std::cos(angle);
  return quadrant < 2 ? value : 0 - value;
}

/// Keeps the phase accurate when x is a timestamp, millions of periods from zero.
double fraction_of_turn(double x, double harmonic, double period) {
  const DoubleDouble turns = two_product(x, harmonic) / period;
  const double fraction = (turns.hi - std::rint(turns.hi)) + turns.lo;
  return fraction - std::rint(fraction);
}

DoubleDouble integer_power(double x, double exponent) {
  const auto n = static_cast<std::uint32_t>(std::abs(exponent));
  DoubleDouble result = x;
  for (std::uint32_t bit = std::bit_floor(n) >> 1; bit > 0; bit >>= 1) {
    result = result * result;
    if ((n & bit) != 0) result = result * x;
  }
  return exponent < 0 ? DoubleDouble(1) / result : result;
}

}  // namespace

void apply(Op op, const double* a, const double* b, const double* c, double* out, std::size_t rows) {
  const auto each = [&](auto value) {
    for (std::size_t i = 0; i < rows; ++i) out[i] = value(i);
  };
  const auto call = [&](double (*function)(double)) { each([&](auto i) { return function(a[i]); }); };
  // For the functions that would otherwise turn NaN into a number.
  const auto strict = [&](auto function) {
    each([&](auto i) { return std::isunordered(a[i], b[i]) ? missing : function(a[i], b[i]); });
  };
  // clang-format off
  switch (op) {
    case Op::copy: return each([&](auto i) { return a[i]; });
    case Op::negate: return each([&](auto i) { return -a[i]; });
    case Op::log: return call(std::log);
    case Op::log2: return call(std::log2);
    case Op::log10: return call(std::log10);
    case Op::log1p: return call(std::log1p);
    case Op::exp: return call(std::exp);
    case Op::expm1: return call(std::expm1);
    case Op::sqrt: return call(std::sqrt);
    case Op::abs: return call(std::fabs);
    case Op::sign: return call(sign);
    case Op::floor: return call(std::floor);
    case Op::sin: return call(std::sin);
    case Op::cos: return call(std::cos);
    case Op::tan: return call(std::tan);
    case Op::asin: return call(std::asin);
    case Op::acos: return call(std::acos);
    case Op::atan: return call(std::atan);
    case Op::sinh: return call(std::sinh);
    case Op::cosh: return call(std::cosh);
    case Op::tanh: return call(std::tanh);
    case Op::sigmoid: return call(sigmoid);
    case Op::softplus: return call(softplus);
    case Op::sin_turns: return each([&](auto i) { return sine_of_turns(a[i], 0); });
    case Op::cos_turns: return each([&](auto i) { return sine_of_turns(a[i], 1); });
    case Op::bounded: return each([&](auto i) { return std::isnan(a[i]) ? 0 : std::clamp(a[i], -1e100, 1e100); });
    case Op::add: return each([&](auto i) { return a[i] + b[i]; });
    case Op::subtract: return each([&](auto i) { return a[i] - b[i]; });
    case Op::multiply: return each([&](auto i) { return a[i] * b[i]; });
    case Op::scale: return each([&](auto i) { return scaled_by(a[i], b[i]); });
    case Op::divide: return each([&](auto i) { return a[i] / b[i]; });
    case Op::power: return strict([](double x, double y) { return std::pow(x, y); });
    case Op::min: return strict([](double x, double y) { return std::min(x, y); });
    case Op::max: return strict([](double x, double y) { return std::max(x, y); });
    case Op::less: return strict(std::less<>());
    case Op::less_equal: return strict(std::less_equal<>());
    case Op::equal: return strict(std::equal_to<>());
    case Op::not_equal: return strict(std::not_equal_to<>());
    case Op::both: return strict([](double x, double y) { return x != 0 && y != 0; });
    case Op::either: return strict([](double x, double y) { return x != 0 || y != 0; });
    case Op::guard: return each([&](auto i) { return std::isfinite(b[i]) ? a[i] : missing; });
    case Op::choose: return each([&](auto i) { return std::isnan(a[i]) ? missing : (a[i] != 0 ? b : c)[i]; });
    case Op::turns: return each([&](auto i) { return fraction_of_turn(a[i], b[i], c[i]); });
    case Op::constant: case Op::input: case Op::list: case Op::linear: case Op::monomial: break;
  }
  // clang-format on
  fail("operation {} does not act on single columns", static_cast<int>(op));
}

void apply_monomial(Columns bases, Columns exponents, double* out, std::size_t rows) {
  for (std::size_t i = 0; i < rows; ++i) {
    DoubleDouble product = integer_power(bases[0][i], *exponents[0]);
    for (std::size_t k = 1; k < bases.size(); ++k)
      product = product * integer_power(bases[k][i], *exponents[k]);
    out[i] = product.hi;
    if (std::isfinite(out[i])) continue;
    // Double-double turns an overflow into NaN, where the answer may be infinite or zero.
    out[i] = 1;
    for (std::size_t k = 0; k < bases.size(); ++k) out[i] *= std::pow(bases[k][i], *exponents[k]);
  }
}

}  // namespace fedric
