#pragma once

#include <memory>
#include <string>
#include <vector>

#include "fedric/error.h"
#include "fedric/matrix.h"

namespace fedric {

namespace detail {
struct RegressionState;
}

/// What Regression::solve found. Immutable, cheap to copy and safe to share between threads; later changes to
/// the regression do not reach it.
///
/// NaN stands for a value that does not exist, such as the coefficient of an aliased term.
class Solution {
 public:
  /// The intercept, "(Intercept)", comes first if there is one.
  std::vector<std::string> terms() const;
  std::vector<std::string> responses() const;

  /// θ, terms × responses.
  Matrix coefficients() const;
  /// Terms × responses. Under a ridge these are posterior deviations, and under a convex penalty NaN.
  Matrix standard_errors() const;
  /// One value a response.
  Vector residual_sd() const;
  Vector r_squared() const;
  /// The least value of the objective, penalties included.
  Vector loss() const;

  /// The lower and the upper ends of the coefficients' intervals, and for each response their covariance.
  /// They go by standard_errors.
  std::pair<Matrix, Matrix> intervals(double level = 0.95) const;
  std::vector<Matrix> covariances() const;
  /// One value a response, for least squares only.
  Vector log_likelihood() const;
  Vector aic() const;

  /// The Riccati state, which a convex penalty does not enter: P = (Γ + ΣλΦᵀΦ)⁻¹, a column of q and an entry
  /// of r for each response, and θ = PΓθ⁰ + q. Each call factors the state again.
  Matrix P() const;
  Matrix q() const;
  Vector r() const;

  /// False if the iteration for a convex penalty reached its limit.
  bool converged() const;
  /// What to know before trusting the estimates, a sentence each.
  std::vector<std::string> warnings() const;

  /// Rows × responses, for `x` with the columns of Regression::inputs. Aliased terms count as zero.
  Matrix predict(const MatrixView& x, const Labels& labels = {}) const;

  // There is no move, so that no object is ever left empty.
  Solution(const Solution&) = default;
  Solution& operator=(const Solution&) = default;

 private:
  friend class Regression;
  explicit Solution(std::shared_ptr<const detail::RegressionState> state);

  std::shared_ptr<const detail::RegressionState> state_;
};

}  // namespace fedric
