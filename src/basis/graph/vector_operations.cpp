#include "basis/graph/vector_operations.h"

#include <algorithm>
#include <array>
#include <cmath>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "basis/graph/vector_operations.cpp"
#include <hwy/foreach_target.h>
// These must follow it.
#include <hwy/contrib/math/math-inl.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace fedric::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;
using Doubles = hn::ScalableTag<double>;
using Vector = hn::Vec<Doubles>;

/// The value in the lanes that are `usual`, and NaN in the others.
HWY_INLINE Vector where(hn::Mask<Doubles> usual, Vector value) {
  return hn::IfThenElse(usual, value, hn::NaN(Doubles()));
}

HWY_INLINE Vector logarithm(Vector x) {
  const Doubles d;
  return where(hn::And(hn::Gt(x, hn::Set(d, 1e-300)), hn::Lt(x, hn::Set(d, 1e300))), hn::Log(d, x));
}

HWY_INLINE Vector exponential(Vector x, double limit) {
  const Doubles d;
  const auto usual = hn::Lt(hn::Abs(x), hn::Set(d, limit));
  return where(usual, hn::Exp(d, hn::IfThenElseZero(usual, x)));
}

/// NaN stands for a value that is left to `apply`.
template <Op op>
HWY_INLINE Vector value_of(Vector a, Vector b) {
  const Vector zero = hn::Zero(Doubles());
  if (op == Op::log) return logarithm(a);
  if (op == Op::exp) return exponential(a, 700);
  // The relative error grows with b·log a, so large ones are left to `apply`.
  if (op == Op::power) return exponential(hn::Mul(b, logarithm(a)), 16);
  if (op == Op::divide) return hn::Div(a, b);
  return hn::IfThenZeroElse(hn::Or(hn::Eq(a, zero), hn::Eq(b, zero)), hn::Mul(a, b));
}

// The last rows go through the same arithmetic, so that a row's value does not depend on its place.
template <Op op>
void each_vector(const double* a, const double* b, double* out, std::size_t rows) {
  const Doubles d;
  const std::size_t lanes = hn::Lanes(d);
  auto has_gaps = hn::FirstN(d, 0);
  std::size_t i = 0;
  for (; i + lanes <= rows; i += lanes) {
    const Vector value = value_of<op>(hn::LoadU(d, a + i), hn::LoadU(d, b + i));
    has_gaps = hn::Or(has_gaps, hn::IsNaN(value));
    hn::StoreU(value, d, out + i);
  }
  if (i < rows) {
    std::array<double, hn::MaxLanes(d)> first{}, second{};
    std::copy(a + i, a + rows, first.begin());
    std::copy(b + i, b + rows, second.begin());
    hn::StoreU(value_of<op>(hn::LoadU(d, first.data()), hn::LoadU(d, second.data())), d, first.data());
    std::copy_n(first.begin(), rows - i, out + i);
  }
  for (i = hn::AllFalse(d, has_gaps) ? i : 0; i < rows; ++i) {
    if (std::isnan(out[i])) apply(op, a + i, b + i, nullptr, out + i, 1);
  }
}

void apply_kernel(Op op, const double* a, const double* b, const double* c, double* out, std::size_t rows) {
  // clang-format off
  switch (op) {
    case Op::log: return each_vector<Op::log>(a, a, out, rows);
    case Op::exp: return each_vector<Op::exp>(a, a, out, rows);
    case Op::power: return each_vector<Op::power>(a, b, out, rows);
    case Op::divide: return each_vector<Op::divide>(a, b, out, rows);
    case Op::scale: return each_vector<Op::scale>(a, b, out, rows);
    default: return apply(op, a, b, c, out, rows);
  }
  // clang-format on
}

}  // namespace fedric::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace fedric {

HWY_EXPORT(apply_kernel);

void apply_vectorised(Op op, const double* a, const double* b, const double* c, double* out,
                      std::size_t rows) {
  HWY_DYNAMIC_DISPATCH(apply_kernel)(op, a, b, c, out, rows);
}

}  // namespace fedric
#endif
