#pragma once

#include <optional>

#include "core/solve/cholesky.h"
#include "core/solve/problem.h"

namespace fedric {

/// Solves A + Γ = [D B; Bᵀ C], where D is a long diagonal block such as the levels of one factor give. With W
/// = D⁻¹B, only the small S = C − BᵀW needs factoring, so the work is linear in the levels.
class Bordered {
 public:
  /// None without such a block, or unless Cholesky would clearly find no term aliased: which one that is
  /// depends on the order.
  static std::optional<Bordered> of(const Problem& problem);

  /// Where the block lies among the terms.
  std::size_t first() const { return first_; }
  std::size_t last() const { return first_ + inverse_pivots_.size(); }

  WideVector solve(WideVector v) const;
  const std::vector<double>& inverse_diagonal() const { return inverse_diagonal_; }

 private:
  Bordered(const Problem& problem, std::size_t first, std::size_t last);

  std::size_t first_;
  /// The other terms.
  std::vector<std::size_t> border_;
  WideVector inverse_pivots_;
  /// The rows of W.
  std::vector<WideVector> shares_;
  std::optional<Cholesky> schur_;
  std::vector<double> inverse_diagonal_;
};

}  // namespace fedric
