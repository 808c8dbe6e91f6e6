#pragma once

#include <cstddef>
#include <vector>

#include "core/cholesky.h"
#include "core/problem.h"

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

  const Cholesky& factor() const { return factor_; }
  /// θ = PΓθ⁰ + q.
  WideVector theta(std::size_t response) const { return factor_.solve(problem_.right_side(response)); }
  RiccatiState riccati_state() const;

  /// What the diagonal of P tells.
  struct Spread {
    std::vector<double> diagonal;
    /// The trace of the hat matrix: the rank, less what the ridge takes.
    double df = 0;
    /// An estimate of the 2-norm condition number of the weighted rows, ridge included, with columns scaled
    /// to unit length.
    double condition = 1;
    /// The digits of the solution that the noise in the state leaves, at most 16.
    double digits = 16;
  };
  Spread spread() const;

 private:
  double condition(const std::vector<double>& norms) const;

  const Problem& problem_;
  Cholesky factor_;
};

}  // namespace fedric
