#include "core/solve/jacobi.h"

#include <algorithm>
#include <atomic>
#include <limits>
#include <thread>

#include "support/refuse.h"
#include "support/threads.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/solve/jacobi.cpp"
#include <hwy/foreach_target.h>

#include "core/arithmetic/simd_exact-inl.h"

HWY_BEFORE_NAMESPACE();
namespace fedric::HWY_NAMESPACE {

double inner_kernel(const double* a, const double* b, std::size_t count) {
  const Full d;
  const std::size_t lanes = hn::Lanes(d);
  auto even = hn::Zero(d), odd = hn::Zero(d);
  std::size_t i = 0;
  for (; i + 2 * lanes <= count; i += 2 * lanes) {
    even = hn::MulAdd(hn::LoadU(d, a + i), hn::LoadU(d, b + i), even);
    odd = hn::MulAdd(hn::LoadU(d, a + i + lanes), hn::LoadU(d, b + i + lanes), odd);
  }
  double sum = hn::GetLane(hn::SumOfLanes(d, even + odd));
  for (; i < count; ++i) sum += a[i] * b[i];
  return sum;
}

// Written as a correction, with half = tan(angle/2): a rounded cosine would stretch the columns a little at
// each of thousands of rotations.
void rotate_kernel(double* a, double* b, double sine, double half, std::size_t count) {
  for_each_vector(count, [=](auto d, std::size_t i) HWY_ATTR {
    const auto x = hn::LoadU(d, a + i), y = hn::LoadU(d, b + i);
    hn::StoreU(hn::NegMulAdd(hn::Set(d, sine), hn::MulAdd(hn::Set(d, half), x, y), x), d, a + i);
    hn::StoreU(hn::MulAdd(hn::Set(d, sine), hn::NegMulAdd(hn::Set(d, half), y, x), y), d, b + i);
  });
}

}  // namespace fedric::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace fedric {

HWY_EXPORT(inner_kernel);
HWY_EXPORT(rotate_kernel);

namespace {

constexpr int max_sweeps = 100;
/// Columns that stay in cache while the later ones pass by.
constexpr std::size_t panel = 16;

struct Column {
  double* values;
  double squares;
};

double inner(const double* a, const double* b, std::size_t count) {
  return HWY_DYNAMIC_DISPATCH(inner_kernel)(a, b, count);
}

void shift_squares(Column& column, double change, std::size_t rows) {
  const bool cancels = change < -0.5 * column.squares;
  column.squares = cancels ? inner(column.values, column.values, rows) : column.squares + change;
}

// The usual test, against the product of the norms, would leave a short column with errors in its large rows
// that are far above their true entries. So the product must also be down to its own rounding.
bool orthogonal(const Column& a, const Column& b, double product, std::size_t rows) {
  const double rounding = std::numeric_limits<double>::epsilon() * (2 + std::sqrt(static_cast<double>(rows)));
  if (std::abs(product) > rounding * std::sqrt(a.squares) * std::sqrt(b.squares)) return false;
  if (std::abs(product) <= 4 * rounding * std::min(a.squares, b.squares)) return true;
  double magnitudes = 0;
  for (std::size_t i = 0; i < rows; ++i) magnitudes += std::abs(a.values[i] * b.values[i]);
  return std::abs(product) <= 4 * rounding * magnitudes;
}

/// Rotates two columns to make them orthogonal. Returns false if they already were.
bool rotate(Column& a, Column& b, std::size_t rows, std::size_t extra_rows) {
  const double product = inner(a.values, b.values, rows);
  if (orthogonal(a, b, product, rows)) return false;
  const double cotangent = (b.squares - a.squares) / (2 * product);
  const double tangent = std::copysign(1.0, cotangent) / (std::abs(cotangent) + std::hypot(1.0, cotangent));
  const double secant = std::sqrt(1 + tangent * tangent);
  HWY_DYNAMIC_DISPATCH(rotate_kernel)(a.values, b.values, tangent / secant, tangent / (1 + secant),
                                      rows + extra_rows);
  shift_squares(a, -tangent * product, rows);
  shift_squares(b, tangent * product, rows);
  return true;
}

/// Visits every pair, longest columns first, which saves sweeps. False if none needed a rotation.
bool sweep(std::vector<Column> columns, std::size_t rows, std::size_t extra_rows) {
  std::ranges::sort(columns, std::greater(), &Column::squares);
  std::atomic<bool> rotated = false;
  // A panel takes each column once the panel before is done with it, so the threads change no result.
  std::vector<std::atomic<std::size_t>> reached((columns.size() + panel - 1) / panel);
  const auto task = [&](std::size_t index, std::size_t) {
    const std::size_t first = index * panel;
    for (std::size_t j = first + 1; j < columns.size(); reached[index] = j++) {
      while (index > 0 && reached[index - 1] < j) std::this_thread::yield();
      for (std::size_t i = first; i < std::min(j, first + panel); ++i) {
        if (rotate(columns[i], columns[j], rows, extra_rows)) rotated = true;
      }
    }
  };
  parallel_for(reached.size(), task,
               threads_worth(static_cast<double>(columns.size() * columns.size() * rows) / 8));
  return rotated;
}

}  // namespace

std::vector<double> orthogonalize_columns(ColumnBuffer& matrix, std::size_t rows, std::size_t extra_rows) {
  std::vector<double> squares(matrix.columns().size());
  std::vector<Column> columns(squares.size());
  for (int count = 0; count < max_sweeps; ++count) {
    for (std::size_t j = 0; j < columns.size(); ++j) {
      squares[j] = inner(matrix[j], matrix[j], rows);
      if (!std::isnormal(squares[j])) fail("the terms are too large or too small to decompose; rescale them");
      columns[j] = {matrix[j], squares[j]};
    }
    if (!sweep(columns, rows, extra_rows)) return squares;
  }
  fail("the singular values did not settle in {} sweeps; rescale the terms", max_sweeps);
}

}  // namespace fedric
#endif
