#include "core/solve/inverse_forms.h"

#include <algorithm>
#include <array>
#include <atomic>
#include <future>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/solve/inverse_forms.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace fedric::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

constexpr std::size_t band = 6;

/// Claims tiles of rows from the shared counter `next` until none is left. Lanes run along the rows.
void forms_kernel(const double* bands, Columns columns, std::size_t rows, std::atomic<std::size_t>& next,
                  double* out) {
  const hn::ScalableTag<double> d;
  using V = hn::Vec<decltype(d)>;
  constexpr std::size_t lanes = hn::MaxLanes(d), vectors = HWY_TARGET <= HWY_AVX3 || HWY_ARCH_ARM_A64 ? 4 : 2,
                        width = lanes * vectors;
  const std::size_t n = (columns.size() + band - 1) / band * band;
  ColumnBuffer room(1, n * width);
  double* const z = room[0];
  for (std::size_t first = 0; (first = next.fetch_add(width)) < rows;) {
    const std::size_t count = std::min(width, rows - first);
    std::fill(z + (count == width ? columns.size() * width : 0), z + n * width, 0.0);
    for (std::size_t j = 0; j < columns.size(); ++j) std::copy_n(columns[j] + first, count, z + j * width);
    const double* entry = bands;
    for (std::size_t top = 0; top < n; top += band) {
      V rest[band * vectors];
#pragma GCC unroll 32
      for (std::size_t k = 0; k < band * vectors; ++k) rest[k] = hn::Load(d, z + top * width + k * lanes);
      for (const double* known = z; known < z + top * width; known += width, entry += band) {
        __builtin_prefetch(entry + 32 * band);
#pragma GCC unroll 32
        for (std::size_t k = 0; k < band * vectors; ++k)
          rest[k] = hn::NegMulAdd(hn::Set(d, entry[k / vectors]), hn::Load(d, known + k % vectors * lanes),
                                  rest[k]);
      }
#pragma GCC unroll 32
      for (std::size_t k = 0; k < band * vectors; ++k) {
        const std::size_t i = k / vectors;
#pragma GCC unroll 8
        for (std::size_t j = 0; j < i; ++j)
          rest[k] = hn::NegMulAdd(hn::Set(d, entry[j * band + i]), rest[j * vectors + k % vectors], rest[k]);
        rest[k] = rest[k] * hn::Set(d, entry[i * band + i]);
        hn::Store(rest[k], d, z + top * width + k * lanes);
      }
      entry += band * band;
    }
    std::array<double, width> squares{};
    for (std::size_t j = 0; j < n; ++j) {
      for (std::size_t r = 0; r < width; ++r) squares[r] += z[j * width + r] * z[j * width + r];
    }
    std::copy_n(squares.begin(), count, out + first);
  }
}

}  // namespace fedric::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace fedric {

HWY_EXPORT(forms_kernel);

InverseForms::InverseForms(const Cholesky& factor) {
  using HWY_NAMESPACE::band;
  for (std::size_t top = 0; top < factor.size(); top += band) {
    const std::size_t start = bands_.size();
    bands_.resize(start + (top + band) * band);
    for (std::size_t i = top; i < std::min(top + band, factor.size()); ++i) {
      if (factor.aliased(i)) continue;
      for (std::size_t j = 0; j <= i; ++j)
        bands_[start + j * band + i - top] = j < i ? factor.lower(i, j).hi : 1 / factor.lower(i, i).hi;
    }
  }
}

std::vector<double> InverseForms::at(Columns columns, std::size_t rows, std::size_t threads) const {
  std::vector<double> forms(rows);
  std::atomic<std::size_t> next = 0;
  const auto work = [&] {
    HWY_DYNAMIC_DISPATCH(forms_kernel)(bands_.data(), columns, rows, next, forms.data());
  };
  // A thread is worth starting for about a millisecond's work.
  std::vector<std::future<void>> helpers;
  while (helpers.size() + 1 < std::min(threads, rows * bands_.size() >> 23))
    helpers.push_back(std::async(std::launch::async, work));
  work();
  for (std::future<void>& helper : helpers) helper.get();
  return forms;
}

}  // namespace fedric
#endif
