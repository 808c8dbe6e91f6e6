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

  /// With a factor of many levels, nothing else here needs it, and so it is made only on demand.
  const Cholesky& factor() const;
  bool aliased(std::size_t term) const { return !bordered_ && factor_->aliased(term); }
  std::size_t rank() const { return bordered_ ? problem_.terms() : factor_->rank(); }
  /// (A + Γ)⁻¹v.
  WideVector solve(WideVector v) const {
    return bordered_ ? bordered_->solve(std::move(v)) : factor_->solve(std::move(v));
  }
  /// Calls visit(i, end) for each row i of A: left of its diagonal, it is zero from column `end` on.
  void for_each_row(const auto& visit) const {
    for (std::size_t i = 0; i < problem_.terms(); ++i)
      visit(i, bordered_ && i >= bordered_->first() && i < bordered_->last() ? bordered_->first() : i);
  }
  /// θ = PΓθ⁰ + q.
  WideVector theta(std::size_t response) const { return solve(problem_.right_side(response)); }
  RiccatiState riccati_state() const;

  /// What the diagonal of P tells.
  struct Spread {
    std::vector<double> diagonal;
    /// The trace of the hat matrix: the rank, less what the ridge takes.
    double df = 0;
    /// An estimate of the 2-norm condition number of the weighted rows, ridge included, with columns scaled
    /// to unit length.
    double condition = 1;
    /// The digits of the solution that the roundoff in the state is likely to leave, at most 16.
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
