#pragma once

#include <vector>

#include "basis/evaluator.h"
#include "kinds/rows/fitted_rows.h"

namespace fedric {

/// Moves each row's uncertain inputs to their most likely true values, for given coefficients.
///
/// A row with the inputs x and the response y has true inputs ξ, which minimise its share of χ²,
///
///     (y − f(ξ))²/u² + Σ (ξⱼ − xⱼ)²/uⱼ².
///
/// With gⱼ = ∂f/∂ξⱼ there, that minimum is w r², where r = y − f(ξ) + Σ gⱼ(ξⱼ − xⱼ) and 1/w = u² + Σ gⱼ²uⱼ².
/// Its gradient by the coefficients is −2 w r Φ(ξ). So a Gauss–Newton step on the coefficients is least
/// squares on the terms at ξ, with the weights w and the residuals r.
class AdjustedRows {
 public:
  /// `shared_error` is the value of the error that the site's rows share, in its standard deviations. The
  /// first two must outlive this.
  AdjustedRows(const Layout& layout, const RowContext& reader, const WideVector& theta, double shared_error);

  /// Returns the rows with Φ(ξ) as their terms, w as their weights, and as their response r plus their part
  /// of the shared error. They are valid until the next call. Throws InputError for a row that has no
  /// minimum.
  Rows adjust(const Rows& rows);

  /// Summed over all the rows so far.
  DoubleDouble chi2;

 private:
  /// One row's search. A step is in standard uncertainties of each input.
  struct Search {
    std::vector<double> best, step;
    double chi2 = HUGE_VAL, length = 1;
    bool is_done = false;
  };

  void evaluate(const Rows& rows);
  /// Takes in a row's values at its trial inputs, and returns whether it has new ones to try.
  bool advance(const Rows& rows, std::size_t row);
  bool move(const Rows& rows, std::size_t row);

  const RowContext& reader_;
  double shared_error_;
  Evaluator terms_;
  FittedRows fitted_;
  /// For each uncertain input: its variable, its derivatives' evaluator, and for each row ξ and g.
  std::vector<std::size_t> inputs_;
  std::vector<Evaluator> derivatives_;
  std::vector<std::vector<double>> trials_, slopes_;

  std::vector<Search> searches_;
  std::vector<const double*> variables_, values_;
  std::vector<double> weights_, residuals_, step_;
};

}  // namespace fedric
