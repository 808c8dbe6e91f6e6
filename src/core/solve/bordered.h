#pragma once

#include <optional>

#include "core/solve/cholesky.h"
#include "core/solve/problem.h"

namespace fedric {

/// Solves with A + Γ = [D B; Bᵀ C], where D is a large diagonal block, as from the levels of one factor. With
/// W = D⁻¹B, only the small Schur complement C − BᵀW is factored, so the work is linear in the levels.
class Bordered {
 public:
  /// Returns nullopt if there is no such block, or if a term may be aliased: the choice of aliased term
  /// depends on the order of elimination.
  static std::optional<Bordered> of(const Problem& problem);

  /// Where the block lies among the terms.
  std::size_t first() const { return first_; }
  std::size_t last() const { return first_ + inverse_pivots_.size(); }

  WideVector solve(WideVector v) const;
  const std::vector<double>& inverse_diagonal() const { return inverse_diagonal_; }

 private:
  Bordered(const Problem& problem, std::size_t first, std::size_t last);

  std::size_t first_;
  /// The terms outside the block.
  std::vector<std::size_t> border_;
  WideVector inverse_pivots_;
  std::vector<WideVector> w_rows_;
  std::optional<Cholesky> schur_;
  std::vector<double> inverse_diagonal_;
};

}  // namespace fedric
