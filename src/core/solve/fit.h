#pragma once

#include <cstddef>
#include <vector>

#include "core/solve/bordered.h"
#include "core/solve/cholesky.h"
#include "core/solve/problem.h"

namespace fedric {

/// The textbook coordinates of the state: S(x) = ½xᵀPx + qᵀx + r, with a q and an r for each response.
struct RiccatiState {
  /// Terms × terms, by rows.
  std::vector<double> P;
  /// [response][term].
  std::vector<std::vector<double>> q;
  std::vector<double> r;

  bool has_shape(std::size_t terms, std::size_t responses) const;
};

/// A problem, factored. Aliased terms have zeros in every result.
class Fit {
 public:
  /// `problem` must outlive the fit.
  explicit Fit(const Problem& problem);

  /// The Cholesky factor. If the bordered solver applies, it is computed only on the first call.
  const Cholesky& factor() const;
  bool aliased(std::size_t term) const { return !bordered_ && factor_->aliased(term); }
  std::size_t rank() const { return bordered_ ? problem_.terms() : factor_->rank(); }
  /// (A + Γ)⁻¹v.
  WideVector solve(WideVector v) const {
    return bordered_ ? bordered_->solve(std::move(v)) : factor_->solve(std::move(v));
  }
  /// Calls visit(i, end) for each row i of A. The row's entries in columns [end, i) are zero.
  void for_each_row(const auto& visit) const {
    for (std::size_t i = 0; i < problem_.terms(); ++i)
      visit(i, bordered_ && i >= bordered_->first() && i < bordered_->last() ? bordered_->first() : i);
  }
  /// θ = PΓθ⁰ + q.
  WideVector theta(std::size_t response) const { return solve(problem_.right_side(response)); }
  RiccatiState riccati_state() const;

  /// The diagonal of P, and diagnostics of the fit.
  struct Spread {
    std::vector<double> diagonal;
    /// The effective degrees of freedom: the trace of the hat matrix.
    double df = 0;
    /// The estimated 2-norm condition number of the weighted design, with the ridge and with unit columns.
    double condition = 1;
    /// The likely number of correct digits in the solution, given the roundoff in the state. At most 16.
    double digits = 16;
  };
  Spread spread() const;

 private:
  double condition(const std::vector<double>& norms) const;

  const Problem& problem_;
  std::optional<Bordered> bordered_;
  mutable std::optional<Cholesky> factor_;
};

}  // namespace fedric
