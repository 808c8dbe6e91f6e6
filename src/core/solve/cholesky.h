#pragma once

#include <atomic>
#include <cstddef>
#include <span>
#include <vector>

#include "core/arithmetic/wide_panel.h"
#include "core/gram/columns.h"
#include "core/gram/segment.h"

namespace fedric {

/// L Lᵀ = A + Γ in double-double, for a matrix that may be singular.
///
/// Columns are taken in order, as in R's lm. A column is aliased if it is a combination of earlier ones, to
/// within the rounding of the inputs and the roundoff in A. Its column of L is then zero, and every result is
/// that of the matrix without the column, with zeros in its place. A large one is factored on the threads of
/// the ThreadScope, with the same result.
class Cholesky {
 public:
  /// A is the leading ridge.size() columns of `gram`. `roundoff` is as in Problem.
  Cholesky(const SegmentView& gram, std::span<const double> ridge, std::span<const double> roundoff = {});

  /// The most that rounding could add to the sum of squares of a column.
  static double tolerance(const SegmentView& gram, std::span<const double> roundoff, std::size_t column);

  std::size_t size() const { return inverse_pivots_.size(); }
  std::size_t rank() const;
  bool aliased(std::size_t j) const { return inverse_pivots_.hi[j] == 0; }
  /// True if the matrix is indefinite beyond rounding error, and so cannot be the Gram matrix of any rows.
  bool indefinite() const { return indefinite_; }

  /// Entry (i, j) of L, for j ≤ i. The row of an aliased column holds its projection on the earlier columns.
  DoubleDouble lower(std::size_t i, std::size_t j) const { return lower_(i, j); }
  /// Overwrites v with L⁻¹v.
  void forward(WideVector& v) const;
  /// Overwrites v with L⁻ᵀv.
  void backward(WideVector& v) const { backward(v, size()); }
  /// (A + Γ)⁻¹v.
  WideVector solve(WideVector v) const;
  /// vᵀ(A + Γ)⁻¹v.
  double inverse_form(WideVector v) const;
  /// The same for `rows` vectors, of which `columns` has an entry each.
  std::vector<double> inverse_forms(Columns columns, std::size_t rows) const;
  /// The diagonal of (A + Γ)⁻¹.
  std::vector<double> inverse_diagonal() const;

 private:
  void backward(WideVector& v, std::size_t count) const;
  WidePanel::Entry squares_after_forward(std::size_t first, const auto& entry) const;
  bool factor_rows(std::size_t first, std::span<const double> tolerance, WidePanel& rows,
                   std::atomic<std::size_t>& finished);
  bool finish_row(std::size_t i, std::span<const double> tolerance);

  Segment lower_;
  WideVector inverse_pivots_;
  bool indefinite_ = false;
};

}  // namespace fedric
