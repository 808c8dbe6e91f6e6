#pragma once

#include <cstddef>
#include <vector>

#include "core/columns.h"
#include "core/segment.h"

namespace fedric {

enum class Precision {
  extended,  ///< every product is kept to about 30 digits
  plain,     ///< products and block sums are rounded to double; blocks still add up in double-double
};

/// A bound on the error of a Gram entry, relative to the norms of its two columns.
constexpr double gram_rounding(Precision precision) {
  return precision == Precision::extended ? 2e-30 : 2e-16;
}

/// Condenses rows into a segment, on the widest SIMD that the processor has.
///
/// Take a block of rows, and for each column a power of two σ above its 2-norm. Every partial dot product of
/// columns i and j then lies within ±σᵢσⱼ. An accumulator s that starts at 3σᵢσⱼ stays in one binade, so in
///
///     t = fma(a, b, s);   lo += fma(a, b, s − t);   s = t
///
/// the difference s − t is exact, and the second fma returns what the first one rounded away. That is four
/// operations a product, against ten for the general error-free dot product. After the block,
/// (s − 3σᵢσⱼ, lo) is added to the double-double total.
///
/// The kernel holds buffers, so each thread needs its own.
class GramKernel {
 public:
  explicit GramKernel(Precision precision = Precision::extended) : precision_(precision) {}

  /// Adds Σ weight·aᵢ·aⱼ over the rows to the leading columns of `total`. `weights` is null, or not negative.
  /// Returns false if a value is not finite or its square is too large; `total` is then spoilt.
  [[nodiscard]] bool accumulate(Columns columns, const double* weights, std::size_t rows, Segment& total);

 private:
  Precision precision_;
  ColumnBuffer packed_;
  std::vector<double> scales_;
};

}  // namespace fedric
