#pragma once

#include <cstddef>
#include <optional>
#include <span>
#include <vector>

#include "core/dense/panels.h"
#include "core/gram/columns.h"
#include "core/solve/cholesky.h"

namespace fedric {

/// L Lᵀ = A + Γ in plain doubles, worked in blocks on the threads of the ThreadScope. Only the triangle of L
/// is stored, which takes half the room of A. Aliased columns have zeros in every result, as in Cholesky.
class PlainCholesky {
 public:
  /// With fewer columns, Cholesky::inverse_form is quick enough.
  static constexpr std::size_t least_worthwhile_size = 64;

  /// Factors the high halves of the leading ridge.size() columns. Only a column of zeros counts as aliased.
  /// Returns nullopt if any other pivot is not positive.
  static std::optional<PlainCholesky> of(const SegmentView& gram, std::span<const double> ridge);
  /// Rounds a factor that has more digits.
  explicit PlainCholesky(const Cholesky& factor);

  std::size_t size() const { return size_; }
  bool aliased(std::size_t j) const { return inverse_pivots_[j] == 0; }

  /// Overwrites each vector v with (A + Γ)⁻¹v.
  void solve(Panels& vectors) const;
  /// vᵀ(A + Γ)⁻¹v for `rows` vectors, of which `columns` has an entry each. If L is correct to its last
  /// digit, the relative error is at most about its condition number, with rows of norm 1, times 10⁻¹⁶.
  std::vector<double> inverse_forms(Columns columns, std::size_t rows) const;
  /// The diagonal of (A + Γ)⁻¹.
  std::vector<double> inverse_diagonal() const;

 private:
  explicit PlainCholesky(std::size_t size);

  std::span<double* const> block(std::size_t index) const;
  void subtract_known(std::size_t first, std::size_t last, std::size_t from, std::size_t to,
                      std::span<double* const> vectors, bool is_diagonal = false) const;
  void substitute(std::size_t index, std::span<double* const> vectors) const;
  void forward(std::span<double* const> vectors, std::size_t first_block = 0) const;
  void load(const SegmentView& gram, std::span<const double> ridge, std::size_t row, std::size_t column);
  bool factor_diagonal(std::size_t index);
  std::vector<double> squares_after_forward(std::size_t count, bool are_units, const auto& fill) const;

  std::size_t size_;
  AlignedArray values_;
  /// The rows of L, in panels, each as long as its last row.
  std::vector<double*> panels_;
  std::vector<double> inverse_pivots_;
};

}  // namespace fedric
