#pragma once

#include <cstddef>
#include <vector>

#include "core/gram/columns.h"
#include "core/gram/segment.h"

namespace fedric {

enum class Precision {
  extended,  ///< every product is kept to about 30 digits
  plain,     ///< products and block sums are rounded to double; blocks still add up in double-double
};

/// A bound on the error of a Gram entry, relative to the norms of its two columns. Columns of one repeated
/// value come near it, since every row rounds the same way. Others stay about a hundred times below.
constexpr double gram_rounding(Precision precision) {
  return precision == Precision::extended ? 4e-28 : 1e-14;
}

/// A weighted sum of squares must stay below this, so that its products and its low half do not overflow.
inline constexpr double largest_gram_entry = 1e280;

/// Accumulates the Gram matrix of rows into a segment, with the widest SIMD that the processor has.
///
/// Take a block of rows, and for columns i and j the power of two σ next above the product of their 2-norms.
/// Every partial dot product lies within ±σ. An accumulator s that starts at 3σ stays in one binade, so in
///
///     t = fma(a, b, s);   lo += fma(a, b, s − t);   s = t
///
/// the difference s − t is exact, and the second fma returns what the first one rounded away. That is four
/// operations a product, against ten for the general error-free dot product. After the block,
/// (s − 3σ, lo) is added to the double-double total.
///
/// Only `lo` is rounded. A step adds at most 2⁻⁵²σ to it, and (s, lo) is renormalised every 16 steps, so the
/// error is under 2⁻¹⁰²σ per row. A block has at most 1024 rows, which gives `gram_rounding`. Plain precision
/// rounds a running sum at most 128 times.
///
/// If most columns of a block hold small integers, integer arithmetic is used, which is exact and faster.
///
/// The kernel holds buffers, so each thread needs its own. For wide data, see RowBlock.
class GramKernel {
 public:
  explicit GramKernel(Precision precision = Precision::extended) : precision_(precision) {}

  /// Adds Σ weight·aᵢ·aⱼ over the rows to the leading columns of `total`. `weights` is null or non-negative.
  /// Returns false if a value is not finite or its square is too large; `total` is then invalid.
  [[nodiscard]] bool accumulate(Columns columns, const double* weights, std::size_t rows, Segment& total);
  /// Whether `accumulate` would use integer arithmetic for these rows.
  bool suits_integers(Columns columns, const double* weights, std::size_t rows) const;
  Precision precision() const { return precision_; }

 private:
  Precision precision_;
  ColumnBuffer packed_;
  std::vector<double> scales_;
};

}  // namespace fedric
