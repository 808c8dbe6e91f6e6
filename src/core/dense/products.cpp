#include "core/dense/products.h"

#include <algorithm>
#include <limits>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/dense/products.cpp"
#include <hwy/foreach_target.h>

#include "core/arithmetic/simd_exact-inl.h"

HWY_BEFORE_NAMESPACE();
namespace fedric::HWY_NAMESPACE {
namespace {

using std::size_t;
using V = hn::Vec<Full>;

constexpr size_t lanes = hn::MaxLanes(Full()), panel_vectors = panel_width / lanes;
constexpr bool many_registers = HWY_TARGET <= HWY_AVX3 || HWY_ARCH_ARM_A64;
/// The right panels that stay in the first-level cache while the left ones pass.
constexpr size_t group = 3;

/// `whole` is plain arithmetic that happens to be exact, and is added to a result in double-double.
enum class Mode { add, subtract, whole, exact, exact_weighted };

/// Where a tile lies: its first left vector, and its first right SIMD vector.
struct Place {
  size_t row, vector;
};

/// What a tile fetches: an address, and the bytes by which it advances with each step.
struct Fetch {
  const char* at;
  size_t stride;
};

template <Mode mode, size_t height, size_t width>
HWY_NOINLINE void tile(const PanelProduct& product, const ExactOperands& exact, Place place, Fetch fetch) {
  const Full d;
  constexpr size_t pairs = height * width;
  constexpr bool compensates = mode >= Mode::exact;
  const auto in_panel = [&](auto panels, size_t n) {
    return panels[(place.vector + n) / panel_vectors] + (place.vector + n) % panel_vectors * lanes;
  };
  const auto offset = [&](size_t k) HWY_ATTR {
    if (!compensates) return hn::Zero(d);
    // The bits of infinity select the exponent, which is σ/2.
    const V norms = hn::Set(d, exact.left_norms[place.row + k / width]) *
                    hn::LoadU(d, exact.right_norms + (place.vector + k % width) * lanes);
    return hn::Set(d, 6) * hn::And(norms, hn::Set(d, std::numeric_limits<double>::infinity()));
  };
  V sums[pairs], lows[pairs];
#pragma GCC unroll 32
  for (size_t k = 0; k < pairs; ++k) {
    sums[k] = offset(k);
    lows[k] = hn::Zero(d);
  }
  const double* right[width];
#pragma GCC unroll 8
  for (size_t n = 0; n < width; ++n) right[n] = in_panel(product.right, n);
  const size_t panel = place.row / panel_width, inner = place.row % panel_width;
  const double* const left = product.left[panel] + inner;
  const double* const left_lo = mode == Mode::exact_weighted ? exact.left_lo[panel] + inner : left;
  const size_t end = product.depth * panel_width;
#pragma GCC unroll 2
  for (size_t at = 0; at < end; at += panel_width) {
    __builtin_prefetch(fetch.at, 0, 2);
    fetch.at += fetch.stride;
    V b[width];
#pragma GCC unroll 8
    for (size_t m = 0; m < height; ++m) {
      const V a = hn::Set(d, left[at + m]);
#pragma GCC unroll 8
      for (size_t n = 0; n < width; ++n) {
        if (m == 0) b[n] = in_register(hn::Load(d, right[n] + at));
        V& s = sums[m * width + n];
        if constexpr (compensates) {
          const V t = fused(a, b[n], s);
          V lost = fused(a, b[n], s - t);
          if constexpr (mode == Mode::exact_weighted)
            lost = hn::MulAdd(hn::Set(d, left_lo[at + m]), b[n], lost);
          lows[m * width + n] = lows[m * width + n] + lost;
          s = t;
        } else {
          s = hn::MulAdd(a, b[n], s);
        }
      }
    }
  }
#pragma GCC unroll 32
  for (size_t k = 0; k < pairs; ++k) {
    const size_t at = (place.row + k / width) * panel_width;
    double* const out = in_panel(product.out, k % width) + at;
    V high = hn::Load(d, out);
    if constexpr (mode >= Mode::whole) {
      double* const out_lo = in_panel(exact.out_lo, k % width) + at;
      const V low = hn::Load(d, out_lo) + lows[k] + add_exactly(high, sums[k] - offset(k));
      hn::Store(add_exactly(high, low), d, out_lo);
    } else {
      high = mode == Mode::add ? high + sums[k] : high - sums[k];
    }
    hn::Store(high, d, out);
  }
}

/// One left panel by `count` right ones, in tiles that fit the registers. Fetches `bytes` from `ahead`.
template <Mode mode, size_t count>
void panel_tiles(const PanelProduct& product, const ExactOperands& exact, size_t i, size_t j,
                 const char* ahead, size_t bytes) {
  constexpr bool compensates = mode >= Mode::exact;
  constexpr size_t vectors = count * panel_vectors;
  constexpr size_t most = count == group ? 3 : 2;
  constexpr size_t width = std::min(vectors, compensates && !many_registers ? 2 * most : most);
  constexpr size_t height = many_registers ? (compensates ? 4 : 8) : !compensates ? 4 : width > 2 ? 1 : 2;
  constexpr size_t tiles = vectors / width * (panel_width / height);
  Fetch fetch{ahead, (bytes / tiles + product.depth - 1) / product.depth};
  for (size_t vector = 0; vector < vectors; vector += width) {
    for (size_t row = 0; row < panel_width; row += height, fetch.at += bytes / tiles)
      tile<mode, height, width>(product, exact, {i * panel_width + row, j * panel_vectors + vector}, fetch);
  }
}

template <Mode mode>
void multiply(const PanelProduct& product, const ExactOperands& exact) {
  if (product.depth == 0) return;
  // The panels ahead are cut into equal parts, and each turn of the inner loop fetches one.
  const size_t turns = product.left.size() * ((product.right.size() + group - 1) / group) /
                       (product.part == PanelProduct::all ? 1 : 2);
  const size_t parts = std::max<size_t>(1, turns / std::max<size_t>(1, product.ahead.size()));
  const size_t part_bytes = product.ahead_depth * panel_width * sizeof(double) / parts;
  size_t turn = 0;
  for (size_t j = 0, count = 0; j < product.right.size(); j += count) {
    count = j + group <= product.right.size() ? group : 1;
    const bool is_whole = exact.right_is_whole != nullptr &&
                          std::find(exact.right_is_whole + j, exact.right_is_whole + j + count, 0) ==
                              exact.right_is_whole + j + count;
    const size_t end = product.part == PanelProduct::up_to_right ? j + 1 : product.left.size();
    for (size_t i = product.part == PanelProduct::from_right ? j : 0; i < end; ++i, ++turn) {
      const bool fetches = turn / parts < product.ahead.size();
      const char* const ahead =
          fetches ? reinterpret_cast<const char*>(product.ahead[turn / parts]) + turn % parts * part_bytes
                  : reinterpret_cast<const char*>(product.left[i]);
      auto run = count == group ? panel_tiles<mode, group> : panel_tiles<mode, 1>;
      if (is_whole && exact.left_is_whole[i] != 0)
        run = count == group ? panel_tiles<Mode::whole, group> : panel_tiles<Mode::whole, 1>;
      run(product, exact, i, j, ahead, fetches ? part_bytes : 0);
    }
    for (size_t i = end; product.part == PanelProduct::up_to_right && i < j + count; ++i) {
      for (size_t later = i; later < j + count; ++later)
        panel_tiles<mode, 1>(product, exact, i, later, reinterpret_cast<const char*>(product.left[i]), 0);
    }
  }
}

}  // namespace

void products_kernel(const PanelProduct& product, bool subtracts) {
  (subtracts ? multiply<Mode::subtract> : multiply<Mode::add>)(product, {});
}

void exact_products_kernel(const PanelProduct& product, const ExactOperands& exact) {
  (exact.left_lo.empty() ? multiply<Mode::exact> : multiply<Mode::exact_weighted>)(product, exact);
}

}  // namespace fedric::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace fedric {

HWY_EXPORT(products_kernel);
HWY_EXPORT(exact_products_kernel);

void add_products(const PanelProduct& product, bool subtracts) {
  HWY_DYNAMIC_DISPATCH(products_kernel)(product, subtracts);
}

void add_exact_products(const PanelProduct& product, const ExactOperands& exact) {
  HWY_DYNAMIC_DISPATCH(exact_products_kernel)(product, exact);
}

}  // namespace fedric
#endif
