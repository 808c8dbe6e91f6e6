#pragma once

#include "core/gram/columns.h"
#include "core/solve/cholesky.h"

namespace fedric {

/// φᵀ(A + Γ)⁻¹φ for a block of rows at once, by forward substitution in plain doubles. So its relative error
/// is about the condition number of the factor, with unit columns, times 10⁻¹⁶.
class InverseForms {
 public:
  /// With fewer terms, Cholesky::inverse_form is quick enough.
  static constexpr std::size_t least_terms = 64;

  explicit InverseForms(const Cholesky& factor);

  /// `columns` holds one column per term.
  std::vector<double> at(Columns columns, std::size_t rows, std::size_t threads) const;

 private:
  /// L in bands of a few rows, each by columns, with the inverses of the pivots on the diagonal.
  std::vector<double> bands_;
};

}  // namespace fedric
