#include "core/gram.h"

#include <algorithm>
#include <array>
#include <cmath>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/gram.cpp"
#include <hwy/foreach_target.h>

#include "core/simd_exact-inl.h"

HWY_BEFORE_NAMESPACE();
namespace fedric::HWY_NAMESPACE {
namespace {

using std::size_t;
using V = hn::Vec<Full>;

// Lanes run along the rows, so a tile holds one vector of partial sums for each pair of columns and wastes
// nothing above the diagonal. Columns are packed in panels of three, a vector of each in turn.
constexpr size_t lanes = hn::MaxLanes(Full());
constexpr size_t panel = 3;
constexpr bool many_registers = HWY_TARGET <= HWY_AVX3 || HWY_ARCH_ARM_A64;
/// Panels swept for each left panel: as many as stay in a second-level cache.
constexpr size_t sweep = 24;
constexpr double largest_square = 1e280;

enum class Mode { plain, exact, exact_weighted };

/// A block of rows, packed. With weights, `left` + `left_lo` is exactly weight × `right`.
struct Block {
  double* right;
  double* left;
  double* left_lo;
  double* scales;
  size_t steps;
  size_t stride;  ///< from one panel to the next

  size_t start(size_t column) const { return column / panel * stride + column % panel * lanes; }
};

/// Sums for a few rows of the triangle, waiting to be added to the total.
struct Strip {
  std::array<std::array<double, sweep * panel>, 2 * panel> hi, lo;
};

/// Packs one column, padded with zeros, and returns its weighted sum of squares.
template <bool weighted>
double pack(const double* column, const double* weights, size_t rows, const Block& block, size_t at) {
  const Full d;
  V squares[2] = {hn::Zero(d), hn::Zero(d)};
  double* const right = block.right;
  const auto step = [&](const double* values, const double* factors, V& sum) HWY_ATTR {
    const V value = hn::LoadU(d, values);
    V left = value;
    hn::Store(value, d, right + at);
    if constexpr (weighted) {
      const V weight = hn::LoadU(d, factors);
      left = value * weight;
      hn::Store(left, d, block.left + at);
      hn::Store(fused(value, weight, hn::Neg(left)), d, block.left_lo + at);
    }
    sum = hn::MulAdd(left, value, sum);
    at += panel * lanes;
  };
  const double* const factors = weighted ? weights : column;
  size_t row = 0;
  for (; row + 2 * lanes <= rows; row += 2 * lanes) {
    step(column + row, factors + row, squares[0]);
    step(column + row + lanes, factors + row + lanes, squares[1]);
  }
  for (; row < rows; row += lanes) {
    std::array<double, lanes> last_values{}, last_factors{};
    std::copy_n(column + row, std::min(lanes, rows - row), last_values.begin());
    std::copy_n(factors + row, std::min(lanes, rows - row), last_factors.begin());
    step(last_values.data(), last_factors.data(), squares[0]);
  }
  return hn::GetLane(hn::SumOfLanes(d, squares[0] + squares[1]));
}

/// out[k] = the sum of the lanes of v[k]. Halving pairs of vectors shares the shuffles among them.
template <size_t count, size_t width = lanes>
HWY_INLINE void sum_lanes(const V (&v)[count], double* out) {
  if constexpr (width == 1) {
    for (size_t k = 0; k < count; ++k) hn::StoreU(v[k], Full(), out + k * lanes);
  } else {
#if HWY_TARGET != HWY_SCALAR
    V halved[(count + 1) / 2];
#pragma GCC unroll 32
    for (size_t k = 0; k < count; k += 2) {
      const V second = v[std::min(k + 1, count - 1)];
      halved[k / 2] = hn::ConcatEven(Full(), second, v[k]) + hn::ConcatOdd(Full(), second, v[k]);
    }
    sum_lanes<(count + 1) / 2, width / 2>(halved, out);
#endif
  }
}

/// Columns [i, i + height) against the panel at column j, into the strip from (row, column).
/// On the `diagonal`, i equals j and only the lower triangle is computed.
template <Mode mode, size_t height, bool diagonal = false>
HWY_NOINLINE void tile(const Block& block, size_t i, size_t j, Strip& strip, size_t row, size_t column) {
  const Full d;
  constexpr size_t pairs = height * panel;
  constexpr bool exact = mode != Mode::plain;
  V sums[exact ? 2 * pairs : pairs];  // the accumulators s, then the corrections lo
  const auto offset = [&](size_t k) HWY_ATTR {
    return hn::Set(d, exact ? 3 * block.scales[i + k / panel] * block.scales[j + k % panel] : 0);
  };
#pragma GCC unroll 32
  for (size_t k = 0; k < pairs; ++k) {
    sums[k] = offset(k);
    if constexpr (exact) sums[pairs + k] = hn::Zero(d);
  }
  const double* const left = block.left + block.start(i);
  const double* const left_lo = block.left_lo + block.start(i);
  const double* const right = block.right + block.start(j);
  const size_t stride = block.stride, end = block.steps * panel * lanes;
#pragma GCC unroll 2
  for (size_t at = 0; at < end; at += panel * lanes) {
    const V b[panel] = {hn::Load(d, right + at), hn::Load(d, right + at + lanes),
                        hn::Load(d, right + at + 2 * lanes)};
#pragma GCC unroll 8
    for (size_t m = 0; m < height; ++m) {
      const size_t from = at + m / panel * stride + m % panel * lanes;
      const V a = hn::Load(d, left + from);
#pragma GCC unroll 8
      for (size_t n = 0; n < panel; ++n) {
        if (diagonal && n > m) continue;
        V& s = sums[m * panel + n];
        if constexpr (exact) {
          V& lo = sums[pairs + m * panel + n];
          const V t = fused(a, b[n], s);
          lo = lo + fused(a, b[n], s - t);
          if constexpr (mode == Mode::exact_weighted) lo = hn::MulAdd(hn::Load(d, left_lo + from), b[n], lo);
          s = t;
        } else {
          s = hn::MulAdd(a, b[n], s);
        }
      }
    }
  }
  if constexpr (exact) {
    // These are multiples of one ulp, and bounded together, so their sum over the lanes is exact too.
#pragma GCC unroll 32
    for (size_t k = 0; k < pairs; ++k) sums[k] = sums[k] - offset(k);
  }
  std::array<double, 2 * pairs + lanes> out;
  sum_lanes(sums, out.data());
#pragma GCC unroll 8
  for (size_t m = 0; m < height; ++m) {
    std::copy_n(&out[m * panel], panel, &strip.hi[row + m][column]);
    if constexpr (exact) std::copy_n(&out[pairs + m * panel], panel, &strip.lo[row + m][column]);
  }
}

/// The whole left panel at column i against the panel at column j, in tiles that fit the registers.
template <Mode mode>
void panel_tile(const Block& block, size_t i, size_t j, Strip& strip, size_t row, size_t column) {
  if (i == j) {
    tile<mode, panel, true>(block, i, j, strip, row, column);
  } else if constexpr (many_registers || mode == Mode::plain) {
    tile<mode, panel>(block, i, j, strip, row, column);
  } else {
    for (size_t m = 0; m < panel; ++m) tile<mode, 1>(block, i + m, j, strip, row + m, column);
  }
}

template <Mode mode>
void add_strip_row(const Strip& strip, size_t row, size_t count, double* hi, double* lo) {
  for_each_vector(count, [&](auto d, size_t k) HWY_ATTR {
    auto high = hn::LoadU(d, hi + k);
    auto low = hn::LoadU(d, lo + k) + add_exactly(high, hn::LoadU(d, &strip.hi[row][k]));
    if constexpr (mode != Mode::plain) low = low + add_exactly(high, hn::LoadU(d, &strip.lo[row][k]));
    hn::StoreU(add_exactly(high, low), d, lo + k);
    hn::StoreU(high, d, hi + k);
  });
}

/// Starts [first, first + count) on its way into the second-level cache.
HWY_INLINE void prefetch(const double* first, size_t count) {
  constexpr size_t line = 8;
  for (size_t k = 0; k < count; k += line) __builtin_prefetch(first + k, 0, 2);
}

template <Mode mode>
void multiply(const Block& block, size_t n, double* hi, double* lo) {
  constexpr size_t height = mode == Mode::plain && many_registers ? 2 * panel : panel;
  Strip strip;
  for (size_t first = 0; first < n; first += sweep * panel) {
    const size_t last = std::min(n, first + sweep * panel);
    for (size_t i = first; i < n; i += height) {
      const size_t below = std::min(n, i + height);
      for (size_t j = first; j < std::min(last, below); j += panel) {
        // Wide data outgrows the cache, so each tile fetches a share of what comes after this sweep: the rows
        // of the total, and the next left panels.
        const size_t turn = (j - first) / panel, share = height / panel * block.stride / sweep;
        if (i + turn < below) {
          for (const double* half : {hi, lo})
            prefetch(half + Segment::row_start(i + turn) + first, std::min(last, i + turn + 1) - first);
        }
        if (below >= last && below + height <= n)
          prefetch(block.left + block.start(below) + turn * share, share);
        if constexpr (height > panel) {
          if (j < i && i + panel < n) {
            tile<mode, height>(block, i, j, strip, 0, j - first);
            continue;
          }
        }
        for (size_t top = std::max(i, j); top < below; top += panel) {
          panel_tile<mode>(block, top, j, strip, top - i, j - first);
        }
      }
      for (size_t row = i; row < below; ++row) {
        const size_t at = Segment::row_start(row) + first;
        add_strip_row<mode>(strip, row - i, std::min(last, row + 1) - first, hi + at, lo + at);
      }
    }
  }
}

}  // namespace

bool gram_kernel(Columns columns, const double* weights, size_t rows, Precision precision,
                 ColumnBuffer& packed, std::vector<double>& scales, WideVector& total) {
  const size_t n = columns.size(), panels = (n + panel - 1) / panel;
  // The left panels of a tile should stay in the first-level cache.
  const size_t longest = std::min<size_t>(precision == Precision::plain ? 512 : 1024, 256 * lanes);
  const size_t blocks = (rows + longest - 1) / longest;
  const size_t steps = ((rows + blocks - 1) / blocks + lanes - 1) / lanes;
  const size_t stride = (steps + 1) * panel * lanes;
  const bool weighted = weights != nullptr;
  packed.reserve(weighted ? 3 : 1, panels * stride);
  scales.assign(panels * panel, 0);

  for (size_t first = 0; first < rows; first += steps * lanes) {
    const size_t count = std::min(steps * lanes, rows - first);
    const Block block{.right = packed[0],
                      .left = packed[weighted ? 1 : 0],
                      .left_lo = packed[weighted ? 2 : 0],
                      .scales = scales.data(),
                      .steps = (count + lanes - 1) / lanes,
                      .stride = stride};
    // The columns that pad the last panel keep stale numbers, whose products nothing reads.
    for (size_t j = 0; j < n; ++j) {
      const double squares =
          weighted ? pack<true>(columns[j] + first, weights + first, count, block, block.start(j))
                   : pack<false>(columns[j] + first, nullptr, count, block, block.start(j));
      if (!(squares < largest_square)) return false;
      scales[j] = squares > 0 ? std::ldexp(2.0, std::ilogb(1.001 * std::sqrt(squares))) : 0;
    }
    if (precision == Precision::plain) {
      multiply<Mode::plain>(block, n, total.hi.data(), total.lo.data());
    } else if (weighted) {
      multiply<Mode::exact_weighted>(block, n, total.hi.data(), total.lo.data());
    } else {
      multiply<Mode::exact>(block, n, total.hi.data(), total.lo.data());
    }
  }
  return true;
}

}  // namespace fedric::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace fedric {

HWY_EXPORT(gram_kernel);

bool GramKernel::accumulate(Columns columns, const double* weights, std::size_t rows, Segment& total) {
  if (rows == 0) return true;
  return HWY_DYNAMIC_DISPATCH(gram_kernel)(columns, weights, rows, precision_, packed_, scales_,
                                           total.packed());
}

}  // namespace fedric
#endif
