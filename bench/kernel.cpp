// The Gram kernels beside OpenBLAS's dsyrk and LAPACK's streaming QR, and the factor in doubles beside
// dpotrf, on one core and the same synthetic rows. bench/run turns the times into ratios.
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
#include "core/gram/row_block.h"
#include "core/solve/plain_cholesky.h"
#include "support/threads.h"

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
  const fedric::ThreadScope alone(1, nullptr);
  const fedric::AlignedArray::Recycling recycling;
  const auto add_rows = [&] {
    if (columns.size() < 2 * fedric::wide_columns)
      return benchmark::DoNotOptimize(gram.accumulate(columns, nullptr, rows, total));
    std::vector<fedric::WeightedBlock> blocks;
    for (std::size_t first = 0; first < rows; first += fedric::block_depth)
      blocks.emplace_back(
          std::make_shared<const fedric::RowBlock>(columns, nullptr, first, fedric::block_depth, precision));
    add_blocks(std::move(blocks), total);
  };
  add_rows();  // its buffers last, as OpenBLAS's do
  while (state.KeepRunning()) add_rows();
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

/// Of a matrix that is positive definite, since its diagonal outweighs the rest.
double entry(int i, int j) { return i == j ? 100 : 1.0 / (1 + std::abs(i - j)); }

void cholesky(benchmark::State& state) {
  const auto n = static_cast<int>(state.range(0));
  fedric::Segment matrix(n);
  for (int i = 0; i < n; ++i) {
    for (int j = 0; j <= i; ++j) matrix.set(i, j, entry(i, j));
  }
  const fedric::ThreadScope alone(1, nullptr);
  while (state.KeepRunning())
    benchmark::DoNotOptimize(fedric::PlainCholesky::of(matrix, std::vector<double>(n)));
}

void dpotrf(benchmark::State& state) {
  const auto n = static_cast<int>(state.range(0));
  std::vector<double> matrix(n * n), copy;
  for (int k = 0; k < n * n; ++k) matrix[k] = entry(k / n, k % n);
  auto* const factor = newest(LAPACKE_dpotrf_work, "scipy_LAPACKE_dpotrf_work");
  while (state.KeepRunning()) {
    copy = matrix;
    factor(LAPACK_COL_MAJOR, 'L', n, copy.data(), n);
  }
}

void widths(benchmark::internal::Benchmark* run) { run->Arg(16)->Arg(100)->Arg(1000)->Arg(4000); }

}  // namespace

BENCHMARK_CAPTURE(kernel, extended, fedric::Precision::extended, 0)->Apply(widths);
BENCHMARK_CAPTURE(kernel, plain, fedric::Precision::plain, 0)->Apply(widths);
BENCHMARK_CAPTURE(kernel, extended_avx2, fedric::Precision::extended, HWY_AVX2)->Apply(widths);
BENCHMARK(dsyrk)->Apply(widths);
BENCHMARK(dtpqrt)->ArgsProduct({{16, 100, 1000}, {4, 16, 32}})->Args({4000, 32})->Args({4000, 128});
BENCHMARK(cholesky)->Arg(1000)->Arg(4000);
BENCHMARK(dpotrf)->Arg(1000)->Arg(4000);
BENCHMARK_MAIN();
