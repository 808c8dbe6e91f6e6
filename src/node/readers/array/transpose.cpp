#include "node/readers/array/transpose.h"

#include <algorithm>
#include <cmath>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "node/readers/array/transpose.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace fedric::readers::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

/// Sets `probe` to NaN in each lane where `values` is not finite. A lane that is NaN stays NaN.
template <class V>
HWY_INLINE V flag_nonfinite(V probe, V values) {
  return hn::Or(probe, hn::Sub(values, values));
}

template <class D, class V>
HWY_INLINE bool all_zero(D d, V probe) {
  return hn::AllTrue(d, hn::Eq(probe, hn::Zero(d)));
}

/// Transposes one square tile, whose side is the length of a vector.
template <class D, class V>
HWY_INLINE V transpose_tile(D d, V probe, const double* from, std::size_t width, double* const* to,
                            std::size_t at) {
  const V a = hn::LoadU(d, from);
#if HWY_TARGET == HWY_SCALAR
  (void)width;
  hn::StoreU(a, d, to[0] + at);
  return flag_nonfinite(probe, a);
#else
  const V b = hn::LoadU(d, from + width);
  const V ab_even = hn::InterleaveLower(d, a, b), ab_odd = hn::InterleaveUpper(d, a, b);
  if constexpr (hn::MaxLanes(D()) == 2) {
    hn::StoreU(ab_even, d, to[0] + at);
    hn::StoreU(ab_odd, d, to[1] + at);
  } else {
    const V c = hn::LoadU(d, from + 2 * width), e = hn::LoadU(d, from + 3 * width);
    const V ce_even = hn::InterleaveLower(d, c, e), ce_odd = hn::InterleaveUpper(d, c, e);
    hn::StoreU(hn::ConcatLowerLower(d, ce_even, ab_even), d, to[0] + at);
    hn::StoreU(hn::ConcatLowerLower(d, ce_odd, ab_odd), d, to[1] + at);
    hn::StoreU(hn::ConcatUpperUpper(d, ce_even, ab_even), d, to[2] + at);
    hn::StoreU(hn::ConcatUpperUpper(d, ce_odd, ab_odd), d, to[3] + at);
    probe = hn::Or(probe, flag_nonfinite(hn::Sub(c, c), e));
  }
  return hn::Or(probe, flag_nonfinite(hn::Sub(a, a), b));
#endif
}

bool transpose_kernel(const double* matrix, std::size_t rows, std::span<double* const> targets,
                      std::size_t at) {
  const hn::CappedTag<double, 4> d;
  const std::size_t side = hn::Lanes(d), width = targets.size();
  // A band of rows stays in the first-level cache until each of its lines has been used in full.
  constexpr std::size_t band = 32, ahead = 8;
  const std::size_t square_rows = width < side ? 0 : rows / side * side;
  auto probe = hn::Zero(d);
  for (std::size_t top = 0; top < square_rows; top += band) {
    const std::size_t bottom = std::min(top + band, square_rows);
    for (std::size_t next = 0; next < width; next += side) {
      // The last square overlaps its neighbour.
      const std::size_t j = std::min(next, width - side);
      double* to[hn::MaxLanes(d)];
      std::copy_n(&targets[j], hn::MaxLanes(d), to);
      // With this many columns, the hardware prefetcher cannot track all the output streams.
      for (std::size_t c = j + ahead; width > 32 && c < std::min(j + ahead + side, width); ++c) {
        for (std::size_t i = top; i < bottom; i += 8) __builtin_prefetch(targets[c] + at + i, 1);
      }
      for (std::size_t i = top; i < bottom; i += side)
        probe = transpose_tile(d, probe, matrix + i * width + j, width, to, at + i);
    }
  }
  bool finite = all_zero(d, probe);
  for (std::size_t j = 0; j < width && square_rows < rows; ++j) {
    for (std::size_t i = square_rows; i < rows; ++i)
      finite &= std::isfinite(targets[j][at + i] = matrix[i * width + j]);
  }
  return finite;
}

bool all_finite_kernel(std::span<const double> values) {
  const hn::ScalableTag<double> d;
  auto probe = hn::Zero(d);
  std::size_t i = 0;
  for (; i + hn::Lanes(d) <= values.size(); i += hn::Lanes(d))
    probe = flag_nonfinite(probe, hn::LoadU(d, &values[i]));
  bool finite = all_zero(d, probe);
  for (; i < values.size(); ++i) finite &= std::isfinite(values[i]);
  return finite;
}

}  // namespace fedric::readers::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace fedric::readers {

HWY_EXPORT(transpose_kernel);
HWY_EXPORT(all_finite_kernel);

bool transpose(const double* matrix, std::size_t rows, std::span<double* const> targets, std::size_t at) {
  return HWY_DYNAMIC_DISPATCH(transpose_kernel)(matrix, rows, targets, at);
}

bool all_finite(std::span<const double> values) { return HWY_DYNAMIC_DISPATCH(all_finite_kernel)(values); }

}  // namespace fedric::readers
#endif
