#include "core/arithmetic/wide_panel.h"

#include <algorithm>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/arithmetic/wide_panel.cpp"
#include <hwy/foreach_target.h>

#include "core/arithmetic/simd_exact-inl.h"

HWY_BEFORE_NAMESPACE();
namespace fedric::HWY_NAMESPACE {

void dots_kernel(const WidePanel::Entry* entries, WideView a, std::size_t count, WidePanel::Entry& out) {
  const Full d;
  constexpr std::size_t lanes = hn::MaxLanes(d), vectors = WidePanel::width / lanes;
  // The sums are renormalised after this many products, to keep the rounding in the low half small.
  constexpr std::size_t stretch = 16;
  hn::Vec<Full> hi[vectors], lo[vectors];
  for (std::size_t v = 0; v < vectors; ++v) hi[v] = lo[v] = hn::Zero(d);
  for (std::size_t first = 0; first < count; first += stretch) {
    for (std::size_t k = first; k < std::min(count, first + stretch); ++k) {
#pragma GCC unroll 16
      for (std::size_t v = 0; v < vectors; ++v) {
        add_product(hi[v], lo[v], hn::Set(d, a.hi[k]), hn::Set(d, a.lo[k]),
                    hn::Load(d, &entries[k].hi[v * lanes]), hn::Load(d, &entries[k].lo[v * lanes]));
      }
    }
#pragma GCC unroll 16
    for (std::size_t v = 0; v < vectors; ++v) lo[v] = add_exactly(hi[v], lo[v]);
  }
#pragma GCC unroll 16
  for (std::size_t v = 0; v < vectors; ++v) {
    hn::Store(hi[v], d, &out.hi[v * lanes]);
    hn::Store(lo[v], d, &out.lo[v * lanes]);
  }
}

}  // namespace fedric::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace fedric {

HWY_EXPORT(dots_kernel);

WidePanel::Entry WidePanel::dots(WideView a, std::size_t count) const {
  Entry sums;
  HWY_DYNAMIC_DISPATCH(dots_kernel)(entries_.data(), a, count, sums);
  return sums;
}

}  // namespace fedric
#endif
