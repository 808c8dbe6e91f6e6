#include "basis/graph/linear_layer.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "basis/graph/linear_layer.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace fedric::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

/// `height` outputs for so many vectors of rows, from the row `first` on.
template <std::size_t height, std::size_t vectors, class Tag>
HWY_NOINLINE void layer_tile(Columns inputs, const LinearOutput* outputs, std::size_t first) {
  const Tag d;
  constexpr std::size_t lanes = hn::MaxLanes(d);
  hn::Vec<Tag> sums[height * vectors];
#pragma GCC unroll 32
  for (std::size_t k = 0; k < height * vectors; ++k) sums[k] = hn::Zero(d);
  for (std::size_t j = 0; j < inputs.size(); ++j) {
    const double* const input = inputs[j] + first;
#pragma GCC unroll 32
    for (std::size_t k = 0; k < height * vectors; ++k)
      sums[k] =
          sums[k] + hn::Set(d, outputs[k / vectors].weights[j]) * hn::LoadU(d, input + k % vectors * lanes);
  }
#pragma GCC unroll 32
  for (std::size_t k = 0; k < height * vectors; ++k) {
    const LinearOutput& output = outputs[k / vectors];
    hn::StoreU(sums[k] + hn::Set(d, output.bias), d, output.values + first + k % vectors * lanes);
  }
}

/// Takes rows in strips, which stay in the cache for all the outputs. Returns the first row that is left.
template <std::size_t vectors, class Tag>
std::size_t layer_strips(Columns inputs, std::span<const LinearOutput> outputs, std::size_t first,
                         std::size_t rows) {
  constexpr std::size_t height = HWY_TARGET <= HWY_AVX3 || HWY_ARCH_ARM_A64 ? 6 : 4,
                        strip = vectors * hn::MaxLanes(Tag());
  for (; first + strip <= rows; first += strip) {
    std::size_t k = 0;
    for (; k + height <= outputs.size(); k += height)
      layer_tile<height, vectors, Tag>(inputs, &outputs[k], first);
    for (; k < outputs.size(); ++k) layer_tile<1, vectors, Tag>(inputs, &outputs[k], first);
  }
  return first;
}

void layer_kernel(Columns inputs, std::span<const LinearOutput> outputs, std::size_t rows) {
  using Whole = hn::ScalableTag<double>;
  std::size_t first =
      layer_strips<(HWY_TARGET <= HWY_AVX3 || HWY_ARCH_ARM_A64 ? 4 : 2), Whole>(inputs, outputs, 0, rows);
  first = layer_strips<1, Whole>(inputs, outputs, first, rows);
  layer_strips<1, hn::CappedTag<double, 1>>(inputs, outputs, first, rows);
}

}  // namespace fedric::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace fedric {

HWY_EXPORT(layer_kernel);

void apply_linear(Columns inputs, std::span<const LinearOutput> outputs, std::size_t rows) {
  HWY_DYNAMIC_DISPATCH(layer_kernel)(inputs, outputs, rows);
}

}  // namespace fedric
#endif
