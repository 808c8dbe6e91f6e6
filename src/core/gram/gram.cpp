#include "core/gram/gram.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <new>
#include <tuple>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/gram/gram.cpp"
#include <hwy/aligned_allocator.h>
#include <hwy/foreach_target.h>

#include "core/arithmetic/simd_exact-inl.h"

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
/// Steps after which the correction is folded into the accumulator, which keeps its own rounding small.
constexpr size_t fold_steps = 16;

enum class Mode { plain, exact, exact_weighted };

/// A block of rows, packed. With weights, `left` + `left_lo` is exactly weight × `right`.
struct Block {
  double* right;
  double* left;
  double* left_lo;
  double* scales;
  size_t steps;
  size_t stride;  ///< from one panel to the next
  /// For each panel, true if it holds integers small enough that the sums of their products fit in 32 bits.
  const char* whole;
  /// The same integers in 16 bits, stored by columns.
  const std::int16_t* small;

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

bool are_whole(const double* values, size_t count) {
  const Full d;
  size_t row = 0;
  for (; row + lanes <= count; row += lanes) {
    const V value = hn::LoadU(d, values + row);
    if (!hn::AllTrue(d, hn::Round(value) == value)) return false;
  }
  return std::all_of(values + row, values + count, [](double value) { return std::round(value) == value; });
}

/// The most rows in a block.
constexpr size_t block_rows = std::min<size_t>(1024, 256 * lanes);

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

/// Multiplies columns [i, i + height) by the panel at column j, and writes to the strip at (row, column). On
/// the `diagonal`, i equals j and only the lower triangle is computed. Only the pairs in [first_pair,
/// last_pair), in row-major order, are computed.
template <Mode mode, size_t height, bool diagonal = false, size_t first_pair = 0,
          size_t last_pair = height * panel>
HWY_NOINLINE void tile(const Block& block, size_t i, size_t j, Strip& strip, size_t row, size_t column) {
  const Full d;
  constexpr size_t pairs = height * panel;
  constexpr bool exact = mode != Mode::plain;
  V sums[exact ? 2 * pairs : pairs];  // the accumulators s, then the corrections lo
  const auto skips = [](size_t k) {
    return k < first_pair || k >= last_pair || (diagonal && k % panel > k / panel);
  };
  const auto offset = [&](size_t k) HWY_ATTR {
    if (!exact || skips(k)) return hn::Zero(d);
    // The bits of infinity select the exponent, which is σ/2.
    const V norms = hn::Set(d, block.scales[i + k / panel] * block.scales[j + k % panel]);
    return hn::Set(d, 6) * hn::And(norms, hn::Set(d, std::numeric_limits<double>::infinity()));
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
  const auto multiply_steps = [&](size_t start, size_t stop) HWY_ATTR {
#pragma GCC unroll 2
    for (size_t at = start; at < stop; at += panel * lanes) {
      const V b[panel] = {hn::Load(d, right + at), hn::Load(d, right + at + lanes),
                          hn::Load(d, right + at + 2 * lanes)};
#pragma GCC unroll 8
      for (size_t m = 0; m < height; ++m) {
        const size_t from = at + m / panel * stride + m % panel * lanes;
        const V a = hn::Load(d, left + from);
#pragma GCC unroll 8
        for (size_t n = 0; n < panel; ++n) {
          if (skips(m * panel + n)) continue;
          V& s = sums[m * panel + n];
          if constexpr (exact) {
            V& lo = sums[pairs + m * panel + n];
            const V t = fused(a, b[n], s);
            V lost = fused(a, b[n], s - t);
            if constexpr (mode == Mode::exact_weighted)
              lost = hn::MulAdd(hn::Load(d, left_lo + from), b[n], lost);
            lo = lo + lost;
            s = t;
          } else {
            s = hn::MulAdd(a, b[n], s);
          }
        }
      }
    }
  };
  if constexpr (exact) {
    constexpr size_t stretch = fold_steps * panel * lanes;
    for (size_t at = 0; at < end; at += stretch) {
      multiply_steps(at, std::min(end, at + stretch));
#pragma GCC unroll 32
      for (size_t k = 0; k < pairs; ++k) {
        if (skips(k)) continue;
        const V t = sums[k] + sums[pairs + k];
        sums[pairs + k] = sums[pairs + k] + (sums[k] - t);
        sums[k] = t;
      }
    }
    // These are multiples of one ulp, and bounded together, so their sum over the lanes is exact too.
#pragma GCC unroll 32
    for (size_t k = 0; k < pairs; ++k) sums[k] = sums[k] - offset(k);
  } else {
    // Inside an outer loop, even one that runs once, GCC reloads `a` for each of its products.
    multiply_steps(0, end);
  }
  std::array<double, 2 * pairs + lanes> out;
  sum_lanes(sums, out.data());
#pragma GCC unroll 8
  for (size_t m = 0; m < height; ++m) {
    const size_t from = std::clamp(first_pair, m * panel, (m + 1) * panel),
                 to = std::clamp(last_pair, from, (m + 1) * panel);
    std::copy(&out[from], &out[to], strip.hi[row + m].data() + column + from - m * panel);
    if constexpr (exact)
      std::copy(&out[pairs + from], &out[pairs + to], strip.lo[row + m].data() + column + from - m * panel);
  }
}

/// Like `tile`, for two panels of small integers. Each instruction computes four times as many products.
HWY_NOINLINE void whole_tile(const Block& block, size_t i, size_t j, Strip& strip, size_t column) {
#if HWY_TARGET != HWY_SCALAR
  const hn::ScalableTag<std::int16_t> narrow;
  const hn::ScalableTag<std::int32_t> wide;
  using Sum = hn::Vec<decltype(wide)>;
  Sum sums[panel * panel], rests[panel * panel];
#pragma GCC unroll 32
  for (size_t k = 0; k < panel * panel; ++k) sums[k] = rests[k] = hn::Zero(wide);
  for (size_t row = 0; row < block.steps * lanes; row += hn::Lanes(narrow)) {
    hn::Vec<decltype(narrow)> a[panel], b[panel];
#pragma GCC unroll 8
    for (size_t k = 0; k < panel; ++k) {
      a[k] = in_register(hn::Load(narrow, block.small + (i + k) * block_rows + row));
      b[k] = in_register(hn::Load(narrow, block.small + (j + k) * block_rows + row));
    }
#pragma GCC unroll 32
    for (size_t k = 0; k < panel * panel; ++k)
      sums[k] = hn::ReorderWidenMulAccumulate(wide, a[k / panel], b[k % panel], sums[k], rests[k]);
  }
#pragma GCC unroll 32
  for (size_t k = 0; k < panel * panel; ++k) {
    strip.hi[k / panel][column + k % panel] = hn::GetLane(hn::SumOfLanes(wide, sums[k] + rests[k]));
    strip.lo[k / panel][column + k % panel] = 0;
  }
#else
  static_cast<void>(std::tie(block, i, j, strip, column));
#endif
}

/// Multiplies the left panel at column i by the panel at column j, in tiles that fit the registers.
template <Mode mode>
void panel_tile(const Block& block, size_t i, size_t j, Strip& strip, size_t row, size_t column) {
  if (i == j) {
    tile<mode, panel, true>(block, i, j, strip, row, column);
  } else if constexpr (many_registers || mode == Mode::plain) {
    tile<mode, panel>(block, i, j, strip, row, column);
  } else {
    // Sixteen registers hold five pairs, which is enough chains to hide the latency.
    tile<mode, panel, false, 0, 5>(block, i, j, strip, row, column);
    tile<mode, panel, false, 5>(block, i, j, strip, row, column);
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

/// Prefetches [first, first + count) into the second-level cache.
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
        if (mode == Mode::exact && block.whole[i / panel] != 0 && block.whole[j / panel] != 0) {
          whole_tile(block, i, j, strip, j - first);
          continue;
        }
        // Wide data does not fit in cache, so each tile prefetches part of what is needed after this sweep:
        // the rows of the total, and the next left panels.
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
        for (size_t top = std::max(i, j); top < below; top += panel)
          panel_tile<mode>(block, top, j, strip, top - i, j - first);
      }
      for (size_t row = i; row < below; ++row) {
        const size_t at = Segment::row_start(row) + first;
        add_strip_row<mode>(strip, row - i, std::min(last, row + 1) - first, hi + at, lo + at);
      }
    }
  }
}

}  // namespace

bool suits_integers_kernel(Columns columns, const double* weights, size_t rows, Precision precision) {
  const auto starts_whole = [&](const double* column) {
    return are_whole(column, std::min<size_t>(rows, 32));
  };
  return HWY_TARGET != HWY_SCALAR && precision == Precision::extended && weights == nullptr &&
         columns.size() >= 8 * panel &&
         2 * static_cast<size_t>(std::ranges::count_if(columns, starts_whole)) > columns.size();
}

bool gram_kernel(Columns columns, const double* weights, size_t rows, Precision precision,
                 ColumnBuffer& packed, std::vector<double>& scales, WideVector& total) {
  const size_t n = columns.size(), panels = (n + panel - 1) / panel;
  const bool mixed = suits_integers_kernel(columns, weights, rows, precision);
  std::vector<char> whole;
  // The left panels of a tile should stay in the first-level cache. gram_rounding rests on these lengths too.
  const size_t longest = block_rows / (precision == Precision::plain ? 2 : 1);
  const size_t blocks = (rows + longest - 1) / longest;
  const size_t steps = ((rows + blocks - 1) / blocks + lanes - 1) / lanes;
  const size_t stride = (steps + 1) * panel * lanes;
  const bool weighted = weights != nullptr;
  packed.reserve(weighted ? 3 : 1, panels * stride);
  const auto small = hwy::AllocateAligned<std::int16_t>(mixed ? panels * panel * block_rows : 1);
  if (!small) throw std::bad_alloc();
  if (mixed) std::fill(&small[n * block_rows - 1], small.get() + panels * panel * block_rows, 0);
  scales.assign(panels * panel, 0);

  for (size_t first = 0; first < rows; first += steps * lanes) {
    const size_t count = std::min(steps * lanes, rows - first);
    whole.assign(panels, mixed ? 1 : 0);
    const Block block{.right = packed[0],
                      .left = packed[weighted ? 1 : 0],
                      .left_lo = packed[weighted ? 2 : 0],
                      .scales = scales.data(),
                      .steps = (count + lanes - 1) / lanes,
                      .stride = stride,
                      .whole = whole.data(),
                      .small = small.get()};
    // The columns that pad the last panel keep stale numbers, whose products nothing reads.
    for (size_t j = 0; j < n; ++j) {
      const double squares =
          weighted ? pack<true>(columns[j] + first, weights + first, count, block, block.start(j))
                   : pack<false>(columns[j] + first, nullptr, count, block, block.start(j));
      if (!(squares < largest_gram_entry)) return false;
      scales[j] = 1.001 * std::sqrt(squares);
      // By Cauchy-Schwarz, no partial sum of products exceeds the larger of the two sums of squares.
      if (whole[j / panel] != 0 && squares < 0x1p30 && are_whole(columns[j] + first, count)) {
        std::int16_t* const narrow = &small[j * block_rows];
        std::fill(std::transform(columns[j] + first, columns[j] + first + count, narrow,
                                 [](double value) { return static_cast<std::int16_t>(value); }),
                  narrow + block_rows, 0);
      } else {
        whole[j / panel] = 0;
      }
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
HWY_EXPORT(suits_integers_kernel);

bool GramKernel::suits_integers(Columns columns, const double* weights, std::size_t rows) const {
  return HWY_DYNAMIC_DISPATCH(suits_integers_kernel)(columns, weights, rows, precision_);
}

bool GramKernel::accumulate(Columns columns, const double* weights, std::size_t rows, Segment& total) {
  if (rows == 0) return true;
  return HWY_DYNAMIC_DISPATCH(gram_kernel)(columns, weights, rows, precision_, packed_, scales_,
                                           total.packed());
}

}  // namespace fedric
#endif
