#pragma once

#include <cstddef>
#include <vector>

#include "core/solve/bordered.h"
#include "core/solve/cholesky.h"
#include "core/solve/problem.h"
#include "core/solve/refinement.h"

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
///
/// It takes the first method that applies: Bordered for a factor of many levels, Refinement for any other
/// wide problem, and otherwise Cholesky.
class Fit {
 public:
  /// `problem` must outlive the fit.
  explicit Fit(const Problem& problem);

  /// The Cholesky factor. If another method applies, it is computed only on the first call.
  const Cholesky& factor() const;
  bool aliased(std::size_t term) const {
    return refinement_ ? refinement_->factor.aliased(term) : !bordered_ && factor_->aliased(term);
  }
  std::size_t rank() const;
  /// (A + Γ)⁻¹v.
  WideVector solve(WideVector v) const {
    return bordered_ ? bordered_->solve(std::move(v)) : factor().solve(std::move(v));
  }
  /// Calls visit(i, end) for each row i of A. The row's entries in columns [end, i) are zero.
  void for_each_row(const auto& visit) const {
    for (std::size_t i = 0; i < problem_.terms(); ++i)
      visit(i, bordered_ && i >= bordered_->first() && i < bordered_->last() ? bordered_->first() : i);
  }
  /// θ = PΓθ⁰ + q.
  WideVector theta(std::size_t response) const {
    return refinement_ ? refinement_->solutions[response].theta : solve(problem_.right_side(response));
  }
  /// Σλ‖Φθ − y‖², which may be known already for the θ of this fit.
  DoubleDouble residual_squares(const WideVector& theta, std::size_t response) const;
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
  /// Spread::digits or fewer, if that is known without the work of `spread`.
  std::optional<double> least_digits() const;
  /// The factor in plain doubles, if that gives P to ten digits or more. Otherwise null.
  const PlainCholesky* accurate_plain_factor() const;

 private:
  std::vector<double> norms() const;
  double largest_eigenvalue() const;
  double inverse_norm(const PlainCholesky* plain) const;
  double digits(const std::vector<double>& diagonal) const;

  const Problem& problem_;
  std::optional<Bordered> bordered_;
  std::optional<Refinement> refinement_;
  mutable std::optional<Cholesky> factor_;
  mutable std::optional<double> plain_inverse_norm_;
};

}  // namespace fedric
