// The Gram kernels beside OpenBLAS's dsyrk and LAPACK's streaming QR, on one core and the same synthetic
// rows. bench/run turns the times into ratios.
#include <benchmark/benchmark.h>
#include <cblas.h>
#include <dlfcn.h>
#include <hwy/targets.h>
#include <lapacke.h>

#include <cstdlib>
#include <random>
#include <stdexcept>
#include <vector>

#include "core/gram/gram.h"

namespace {

constexpr int rows = 2048;

/// The function from the OpenBLAS of SciPy's that FEDRIC_OPENBLAS names, which is newer than Debian's.
template <typename Function>
Function* newest(Function* linked, const char* name) {
  const char* const path = std::getenv("FEDRIC_OPENBLAS");
  if (path == nullptr) return linked;
  void* const library = dlopen(path, RTLD_NOW);
  void* const found = library != nullptr ? dlsym(library, name) : nullptr;
  if (found == nullptr) throw std::runtime_error(dlerror());
  return reinterpret_cast<Function*>(found);
}

std::vector<double> random_rows(int columns) {
  std::mt19937_64 generator(1);
  std::normal_distribution<double> normal;
  std::vector<double> values(static_cast<std::size_t>(rows) * columns);
  for (double& value : values) value = normal(generator);
  return values;
}

void kernel(benchmark::State& state, fedric::Precision precision, std::int64_t target) {
  const auto n = static_cast<int>(state.range(0));
  if (target != 0 && (hwy::SupportedTargets() & target) == 0)
    return state.SkipWithError("not on this processor");
  hwy::SetSupportedTargetsForTest(target);
  const std::vector<double> values = random_rows(n);
  std::vector<const double*> columns(n);
  for (int j = 0; j < n; ++j) columns[j] = &values[j * rows];
  fedric::GramKernel gram(precision);
  fedric::Segment total(n);
  benchmark::DoNotOptimize(
      gram.accumulate(columns, nullptr, rows, total));  // its buffers last, as OpenBLAS's do
  while (state.KeepRunning()) benchmark::DoNotOptimize(gram.accumulate(columns, nullptr, rows, total));
  hwy::SetSupportedTargetsForTest(0);
}

void dsyrk(benchmark::State& state) {
  const auto n = static_cast<int>(state.range(0));
  const std::vector<double> values = random_rows(n);
  std::vector<double> total(n * n);
  auto* const update = newest(cblas_dsyrk, "scipy_cblas_dsyrk");
  while (state.KeepRunning()) {
    update(CblasColMajor, CblasLower, CblasTrans, n, rows, 1, values.data(), rows, 1, total.data(), n);
  }
}

void dtpqrt(benchmark::State& state) {
  const auto n = static_cast<int>(state.range(0));
  const int block = std::min(n, static_cast<int>(state.range(1)));
  const std::vector<double> values = random_rows(n);
  std::vector<double> triangle(n * n), copy, reflectors(block * n), work(block * n);
  auto* const update = newest(LAPACKE_dtpqrt_work, "scipy_LAPACKE_dtpqrt_work");
  while (state.KeepRunning()) {
    copy = values;  // dtpqrt overwrites its rows
    update(LAPACK_COL_MAJOR, rows, n, 0, block, triangle.data(), n, copy.data(), rows, reflectors.data(),
           block, work.data());
  }
}

void widths(benchmark::internal::Benchmark* run) { run->Arg(16)->Arg(100)->Arg(1000); }

}  // namespace

BENCHMARK_CAPTURE(kernel, extended, fedric::Precision::extended, 0)->Apply(widths);
BENCHMARK_CAPTURE(kernel, plain, fedric::Precision::plain, 0)->Apply(widths);
BENCHMARK_CAPTURE(kernel, extended_avx2, fedric::Precision::extended, HWY_AVX2)->Apply(widths);
BENCHMARK(dsyrk)->Apply(widths);
BENCHMARK(dtpqrt)->ArgsProduct({{16, 100, 1000}, {4, 16, 32}});
BENCHMARK_MAIN();
