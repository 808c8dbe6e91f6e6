// Error-free transformations on SIMD vectors, compiled once for each Highway target.
#if defined(FEDRIC_SIMD_EXACT_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef FEDRIC_SIMD_EXACT_INL_H
#undef FEDRIC_SIMD_EXACT_INL_H
#else
#define FEDRIC_SIMD_EXACT_INL_H
#endif

#include <hwy/highway.h>

#include <cmath>

HWY_BEFORE_NAMESPACE();
namespace fedric::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;
using Full = hn::ScalableTag<double>;
using Single = hn::CappedTag<double, 1>;

/// a·b + c with one rounding. Highway's MulAdd rounds twice on targets without the instruction.
template <class V>
HWY_INLINE V fused(V a, V b, V c) {
#if HWY_NATIVE_FMA
  return hn::MulAdd(a, b, c);
#else
  const hn::DFromV<V> d;
  HWY_ALIGN double x[hn::MaxLanes(d)], y[hn::MaxLanes(d)], z[hn::MaxLanes(d)];
  hn::Store(a, d, x);
  hn::Store(b, d, y);
  hn::Store(c, d, z);
  for (std::size_t i = 0; i < hn::Lanes(d); ++i) z[i] = std::fma(x[i], y[i], z[i]);
  return hn::Load(d, z);
#endif
}

/// Keeps GCC from loading a vector again for each of its uses.
template <class V>
HWY_INLINE V in_register(V v) {
#if HWY_ARCH_X86 && HWY_TARGET <= HWY_AVX2
  asm("" : "+v"(v.raw));
#endif
  return v;
}

/// Adds `term` to `sum`, and returns what the rounding lost.
template <class V>
HWY_INLINE V add_exactly(V& sum, V term) {
  const V before = sum;
  sum = before + term;
  const V taken = sum - before;
  return (before - (sum - taken)) + (term - taken);
}

/// (hi, lo) += (a_hi + a_lo)·(b_hi + b_lo), leaving the pair unnormalised.
template <class V>
HWY_INLINE void add_product(V& hi, V& lo, V a_hi, V a_lo, V b_hi, V b_lo) {
  const V product = a_hi * b_hi;
  const V error = fused(a_lo, b_hi, fused(a_hi, b_lo, fused(a_hi, b_hi, hn::Neg(product))));
  lo = lo + (error + add_exactly(hi, product));
}

/// Calls body(tag, i) over [0, count): whole vectors first, then single lanes.
template <class Body>
HWY_INLINE void for_each_vector(std::size_t count, const Body& body) {
  std::size_t i = 0;
  for (; i + hn::Lanes(Full()) <= count; i += hn::Lanes(Full())) body(Full(), i);
  for (; i < count; ++i) body(Single(), i);
}

}  // namespace fedric::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
