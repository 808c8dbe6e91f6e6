// The core's peak rate of fused multiply-adds, at the widest SIMD that it has.
#include <benchmark/benchmark.h>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "peak.cpp"
#include <hwy/foreach_target.h>

#include "core/arithmetic/simd_exact-inl.h"

HWY_BEFORE_NAMESPACE();
namespace fedric::HWY_NAMESPACE {

/// 2²⁰ multiply-adds of doubles, in enough independent chains to fill the pipes.
double multiply_adds(double seed) {
  constexpr std::size_t chains = 12;
  const Full d;
  const auto factor = hn::Set(d, seed);
  hn::Vec<Full> sums[chains];
  for (std::size_t k = 0; k < chains; ++k) sums[k] = hn::Set(d, seed * static_cast<double>(k));
  for (std::size_t done = 0; done < std::size_t{1} << 20; done += chains * hn::Lanes(d)) {
#pragma GCC unroll 12
    for (auto& sum : sums) sum = hn::MulAdd(factor, factor, sum);
  }
  auto total = hn::Zero(d);
  for (const auto& sum : sums) total = total + sum;
  return hn::GetLane(total);
}

}  // namespace fedric::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace fedric {

HWY_EXPORT(multiply_adds);

void peak(benchmark::State& state) {
  while (state.KeepRunning()) benchmark::DoNotOptimize(HWY_DYNAMIC_DISPATCH(multiply_adds)(0.5));
}
BENCHMARK(peak);

}  // namespace fedric
#endif
