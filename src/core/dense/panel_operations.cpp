#include "core/dense/panel_operations.h"

#include <algorithm>
#include <array>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/dense/panel_operations.cpp"
#include <hwy/foreach_target.h>

#include "core/arithmetic/simd_exact-inl.h"

HWY_BEFORE_NAMESPACE();
namespace fedric::HWY_NAMESPACE {

using std::size_t;
using V = hn::Vec<Full>;
constexpr size_t lanes = hn::MaxLanes(Full());

void pack_kernel(std::span<const double* const> vectors, size_t first, size_t depth,
                 double* HWY_RESTRICT panel) {
  if (vectors.size() < panel_width) {
    for (size_t k = 0; k < depth * panel_width; ++k)
      panel[k] = k % panel_width < vectors.size() ? vectors[k % panel_width][first + k / panel_width] : 0;
    return;
  }
  std::array<const double*, panel_width> from;
  for (size_t i = 0; i < panel_width; ++i) from[i] = vectors[i] + first;
  // The compiler turns this into shuffles.
  for (size_t k = 0; k < depth; ++k) {
#pragma GCC unroll 8
    for (size_t i = 0; i < panel_width; ++i) panel[k * panel_width + i] = from[i][k];
  }
}

void pack_scaled_kernel(const ScaledEntries& entries, std::span<double* const> panels) {
  const Full d;
  const auto& [vectors, first, count, shifts, scales] = entries;
  for (size_t start = 0; start < vectors.size(); start += panel_width) {
    std::array<const double*, panel_width> own;
    for (size_t i = 0; i < panel_width; ++i) own[i] = vectors[start + i < vectors.size() ? start + i : start];
    double* const panel = panels[start / panel_width];
    pack_kernel(own, first, count, panel);
    for (size_t k = 0; k < count; ++k) {
      const V shift = hn::Set(d, shifts[first + k]), scale = hn::Set(d, scales[first + k]);
      for (size_t i = k * panel_width; i < (k + 1) * panel_width; i += lanes)
        hn::Store((hn::Load(d, panel + i) - shift) * scale, d, panel + i);
    }
  }
}

void pack_transpose_kernel(const ScaledEntries& entries, std::span<double* const> panels) {
  const Full d;
  const auto& [vectors, first, count, shifts, scales] = entries;
  const size_t whole = count / lanes * lanes;
  for (size_t r = 0; r < vectors.size(); ++r) {
    const double* const from = vectors[r] + first;
    const auto place = [&](size_t k) { return panels[k / panel_width] + r * panel_width + k % panel_width; };
    for (size_t k = 0; k < whole; k += lanes)
      hn::Store(
          (hn::LoadU(d, from + k) - hn::LoadU(d, shifts + first + k)) * hn::LoadU(d, scales + first + k), d,
          place(k));
    for (size_t k = whole; k < panels_for(count) * panel_width; ++k)
      *place(k) = k < count ? (from[k] - shifts[first + k]) * scales[first + k] : 0;
  }
}

bool sum_kernel(const double* panel, std::span<const double> weights, size_t depth, double* sums,
                double* squares) {
  const Full d;
  bool is_whole = true;
  for (size_t i = 0; i < panel_width; i += lanes) {
    V sum = hn::Zero(d), square = hn::Zero(d), fraction = hn::Zero(d);
    for (size_t k = 0; k < depth; ++k) {
      const V value = hn::Load(d, panel + k * panel_width + i);
      const V weighted = weights.empty() ? value : value * hn::Set(d, weights[k]);
      sum = sum + weighted;
      square = hn::MulAdd(weighted, value, square);
      fraction = hn::Or(fraction, value - hn::Round(value));
    }
    hn::StoreU(sum, d, sums + i);
    hn::StoreU(square, d, squares + i);
    is_whole = is_whole && hn::AllTrue(d, fraction == hn::Zero(d));
  }
  return is_whole;
}

void norms_kernel(const double* squares, size_t panels, double factor, double* norms) {
  const Full d;
  for (size_t k = 0; k < panels * panel_width; k += lanes)
    hn::StoreU(hn::Set(d, factor) * hn::Sqrt(hn::LoadU(d, squares + k)), d, norms + k);
}

void weigh_kernel(const double* panel, const WideVector& weights, double* hi, double* lo) {
  const Full d;
  for (size_t at = 0; at < weights.size() * panel_width; at += lanes) {
    const V value = hn::Load(d, panel + at), weight = hn::Set(d, weights.hi[at / panel_width]);
    const V product = value * weight;
    hn::Store(product, d, hi + at);
    if (lo == nullptr) continue;
    hn::Store(
        hn::MulAdd(value, hn::Set(d, weights.lo[at / panel_width]), fused(value, weight, hn::Neg(product))),
        d, lo + at);
  }
}

void add_across_kernel(const double* from_hi, const double* from_lo, size_t stride, size_t count, double* hi,
                       double* lo, size_t ahead) {
  for_each_vector(count, [&](auto d, size_t k) HWY_ATTR {
    __builtin_prefetch(hi + k + ahead, 1, 2);
    __builtin_prefetch(lo + k + ahead, 1, 2);
    const size_t from = k / panel_width * stride + k % panel_width;
    auto high = hn::LoadU(d, hi + k);
    auto low = hn::LoadU(d, lo + k) + add_exactly(high, hn::LoadU(d, from_hi + from));
    if (from_lo != nullptr) low = low + hn::LoadU(d, from_lo + from);
    hn::StoreU(add_exactly(high, low), d, lo + k);
    hn::StoreU(high, d, hi + k);
  });
}

void forward_kernel(const double* lower, const double* inverses, double* panel) {
  const Full d;
  for (size_t lane = 0; lane < panel_width; lane += lanes) {
    V v[panel_width];
#pragma GCC unroll 8
    for (size_t i = 0; i < panel_width; ++i) {
      v[i] = hn::Load(d, panel + i * panel_width + lane);
#pragma GCC unroll 8
      for (size_t k = 0; k < i; ++k) v[i] = hn::NegMulAdd(hn::Set(d, lower[k * panel_width + i]), v[k], v[i]);
      v[i] = v[i] * hn::Set(d, inverses[i]);
      hn::Store(v[i], d, panel + i * panel_width + lane);
    }
  }
}

void backward_kernel(const double* lower, const double* inverses, size_t first, double* panel) {
  const Full d;
  for (size_t lane = 0; lane < panel_width; lane += lanes) {
    V v[panel_width];
    for (size_t k = panel_width; k-- > 0;) {
      const size_t at = (first + k) * panel_width;
      v[k] = hn::Load(d, panel + at + lane);
      for (size_t i = k + 1; i < panel_width; ++i)
        v[k] = hn::NegMulAdd(hn::Set(d, lower[at + i]), v[i], v[k]);
      v[k] = v[k] * hn::Set(d, inverses[k]);
      hn::Store(v[k], d, panel + at + lane);
    }
    for (size_t at = 0; at < first * panel_width; at += panel_width) {
      __builtin_prefetch(lower + at + 64 * panel_width);
      V rest = hn::Load(d, panel + at + lane);
#pragma GCC unroll 8
      for (size_t i = 0; i < panel_width; ++i) rest = hn::NegMulAdd(hn::Set(d, lower[at + i]), v[i], rest);
      hn::Store(rest, d, panel + at + lane);
    }
  }
}

}  // namespace fedric::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace fedric {

HWY_EXPORT(pack_kernel);
HWY_EXPORT(pack_scaled_kernel);
HWY_EXPORT(pack_transpose_kernel);
HWY_EXPORT(sum_kernel);
HWY_EXPORT(norms_kernel);
HWY_EXPORT(weigh_kernel);
HWY_EXPORT(add_across_kernel);
HWY_EXPORT(forward_kernel);
HWY_EXPORT(backward_kernel);

void pack_panel(std::span<const double* const> vectors, std::size_t first, std::size_t depth, double* panel) {
  HWY_DYNAMIC_DISPATCH(pack_kernel)(vectors, first, depth, panel);
}

void pack_scaled(const ScaledEntries& entries, std::span<double* const> panels) {
  HWY_DYNAMIC_DISPATCH(pack_scaled_kernel)(entries, panels);
}

void pack_scaled_transpose(const ScaledEntries& entries, std::span<double* const> panels) {
  HWY_DYNAMIC_DISPATCH(pack_transpose_kernel)(entries, panels);
}

bool sum_panel(const double* panel, std::span<const double> weights, std::size_t depth, double* sums,
               double* squares) {
  return HWY_DYNAMIC_DISPATCH(sum_kernel)(panel, weights, depth, sums, squares);
}

void norms_of(const double* squares, std::size_t panels, double factor, double* norms) {
  HWY_DYNAMIC_DISPATCH(norms_kernel)(squares, panels, factor, norms);
}

void weigh_panel(const double* panel, const WideVector& weights, double* hi, double* lo) {
  HWY_DYNAMIC_DISPATCH(weigh_kernel)(panel, weights, hi, lo);
}

void add_across_panels(const double* from_hi, const double* from_lo, std::size_t stride, std::size_t count,
                       double* hi, double* lo, std::size_t ahead) {
  HWY_DYNAMIC_DISPATCH(add_across_kernel)(from_hi, from_lo, stride, count, hi, lo, ahead);
}

void substitute_forward(const double* lower, const double* inverses, double* panel) {
  HWY_DYNAMIC_DISPATCH(forward_kernel)(lower, inverses, panel);
}

void substitute_backward(const double* lower, const double* inverses, std::size_t first, double* panel) {
  HWY_DYNAMIC_DISPATCH(backward_kernel)(lower, inverses, first, panel);
}

}  // namespace fedric
#endif
