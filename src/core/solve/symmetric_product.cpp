#include "core/solve/symmetric_product.h"

#include <algorithm>
#include <array>

#include "core/dense/products.h"
#include "support/threads.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/solve/symmetric_product.cpp"
#include <hwy/foreach_target.h>

#include "core/arithmetic/simd_exact-inl.h"

HWY_BEFORE_NAMESPACE();
namespace fedric::HWY_NAMESPACE {

/// The rows of A that one task multiplies, and the columns that it takes at a time.
constexpr std::size_t strip_rows = 128, strip_depth = 16;

/// Adds Σ columns[k]·v[k] over `depth` columns, which have `count` entries each, to the array (hi, lo).
void add_columns_kernel(const WideView* columns, std::size_t depth, WideView v, std::size_t count, double* hi,
                        double* lo) {
  for_each_vector(count, [&](auto d, std::size_t i) HWY_ATTR {
    auto high = hn::LoadU(d, hi + i), low = hn::LoadU(d, lo + i);
    for (std::size_t k = 0; k < depth; ++k) {
      add_product(high, low, hn::LoadU(d, columns[k].hi + i), hn::LoadU(d, columns[k].lo + i),
                  hn::Set(d, v.hi[k]), hn::Set(d, v.lo[k]));
    }
    hn::StoreU(add_exactly(high, low), d, lo + i);
    hn::StoreU(high, d, hi + i);
  });
}

}  // namespace fedric::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace fedric {

HWY_EXPORT(add_columns_kernel);

// A task finds some entries of every product. The part of their rows that lies below the diagonal is read as
// rows. The rest is the same as some columns, of which each later row holds a few adjacent entries.
std::vector<WideVector> symmetric_product(const SegmentView& gram, std::span<const WideVector> vectors) {
  using HWY_NAMESPACE::strip_depth, HWY_NAMESPACE::strip_rows;
  const std::size_t n = vectors.empty() ? 0 : vectors.front().size();
  std::vector<WideVector> products(vectors.size(), WideVector(n));
  const auto task = [&](std::size_t index, std::size_t) {
    const std::size_t top = index * strip_rows, bottom = std::min(n, top + strip_rows);
    // A stretch of the vectors stays in the cache for all the rows.
    const std::size_t stretch = std::clamp<std::size_t>(32768 / vectors.size(), 256, 1024);
    for (std::size_t first = 0; first < bottom; first += stretch) {
      for (std::size_t i = std::max(top, first); i < bottom; ++i) {
        const WideView row = gram.row(i);
        const std::size_t count = std::min(stretch, i + 1 - first);
        for (std::size_t y = 0; y < vectors.size(); ++y)
          products[y].set(
              i, products[y][i] + dot({row.hi + first, row.lo + first}, vectors[y].view(first), count));
      }
    }
    for (std::size_t first = top + 1, depth = 0; first < n; first += depth) {
      depth = first < bottom ? 1 : std::min(strip_depth, n - first);
      std::array<WideView, strip_depth> columns{};
      for (std::size_t k = 0; k < depth; ++k)
        columns[k] = {gram.row(first + k).hi + top, gram.row(first + k).lo + top};
      for (std::size_t y = 0; y < vectors.size(); ++y) {
        // Meanwhile, fetch the next rows.
        for (std::size_t later = first + depth + y; later < std::min(n, first + 2 * depth);
             later += vectors.size()) {
          for (std::size_t i = top; i < bottom && first >= bottom; i += panel_width) {
            __builtin_prefetch(gram.row(later).hi + i, 0, 2);
            __builtin_prefetch(gram.row(later).lo + i, 0, 2);
          }
        }
        HWY_DYNAMIC_DISPATCH(add_columns_kernel)(columns.data(), depth, vectors[y].view(first),
                                                 std::min(bottom, first) - top, &products[y].hi[top],
                                                 &products[y].lo[top]);
      }
    }
  };
  parallel_for((n + strip_rows - 1) / strip_rows, task,
               threads_worth(static_cast<double>(n * n * vectors.size())));
  return products;
}

}  // namespace fedric
#endif
