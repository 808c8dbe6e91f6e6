#include "core/arithmetic/wide_vector.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/arithmetic/wide_vector.cpp"
#include <hwy/foreach_target.h>

#include "core/arithmetic/simd_exact-inl.h"

HWY_BEFORE_NAMESPACE();
namespace fedric::HWY_NAMESPACE {

DoubleDouble dot_kernel(WideView a, WideView b, std::size_t count) {
  const Full d;
  const Single one;
  const std::size_t lanes = hn::Lanes(d);
  auto total_hi = hn::Zero(one), total_lo = hn::Zero(one);
  std::size_t i = 0;
  if (count >= 2 * lanes) {
    auto hi = hn::Zero(d), lo = hn::Zero(d);
    for (; i + lanes <= count; i += lanes) {
      add_product(hi, lo, hn::LoadU(d, a.hi + i), hn::LoadU(d, a.lo + i), hn::LoadU(d, b.hi + i),
                  hn::LoadU(d, b.lo + i));
    }
    HWY_ALIGN double parts[hn::MaxLanes(d)];
    hn::Store(hi, d, parts);
    total_lo = hn::Set(one, hn::GetLane(hn::SumOfLanes(d, lo)));
    for (std::size_t k = 0; k < lanes; ++k)
      total_lo = total_lo + add_exactly(total_hi, hn::Set(one, parts[k]));
  }
  for (; i < count; ++i) {
    add_product(total_hi, total_lo, hn::Set(one, a.hi[i]), hn::Set(one, a.lo[i]), hn::Set(one, b.hi[i]),
                hn::Set(one, b.lo[i]));
  }
  return two_sum(hn::GetLane(total_hi), hn::GetLane(total_lo));
}

void add_scaled_kernel(double* hi, double* lo, DoubleDouble factor, WideView source, std::size_t count) {
  for_each_vector(count, [&](auto d, std::size_t i) HWY_ATTR {
    auto high = hn::LoadU(d, hi + i), low = hn::LoadU(d, lo + i);
    add_product(high, low, hn::Set(d, factor.hi), hn::Set(d, factor.lo), hn::LoadU(d, source.hi + i),
                hn::LoadU(d, source.lo + i));
    hn::StoreU(add_exactly(high, low), d, lo + i);
    hn::StoreU(high, d, hi + i);
  });
}

}  // namespace fedric::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace fedric {

HWY_EXPORT(dot_kernel);
HWY_EXPORT(add_scaled_kernel);

DoubleDouble dot(WideView a, WideView b, std::size_t count) {
  return HWY_DYNAMIC_DISPATCH(dot_kernel)(a, b, count);
}

void add_scaled(WideVector& target, std::size_t at, DoubleDouble factor, WideView source, std::size_t count) {
  HWY_DYNAMIC_DISPATCH(add_scaled_kernel)(target.hi.data() + at, target.lo.data() + at, factor, source,
                                          count);
}

}  // namespace fedric
#endif
