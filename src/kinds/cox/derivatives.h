#pragma once

#include "kinds/cox/risk_sets.h"
#include "kinds/rows/row_products.h"

namespace fedric {

/// The matrix [information, score; score, deviance] of a partial likelihood, with each time's share
/// multiplied by a factor. The test of proportional hazards needs the factors g(t) and g(t)².
///
/// It is a sum over the rows, less a sum over the risk sets. A site that has its own baseline adds up both.
/// With a shared one, the sites add up the first and the coordinator the second, so that no risk set's matrix
/// of squares is ever sent.
class CoxDerivatives {
 public:
  CoxDerivatives(std::size_t terms, Precision precision, std::function<double(std::size_t time)> factor = {});

  void add_rows(const TimedRows& timed, const Risks& risks, std::span<const Hazard> hazards);
  /// `assumed` is the hazard that the rows were given.
  void add_risk_set(std::size_t time, const RiskSet& set, const Hazard& exact, const Hazard& assumed);
  Segment total();

  /// The log-likelihood, from which the caller takes the `log_denominator` of each risk set.
  DoubleDouble log_likelihood;

 private:
  std::function<double(std::size_t)> factor_;
  RowProducts products_;
  WideVector score_;
  std::vector<double> row_;
};

/// (W/d) Σ log S₀.
double log_denominator(const RiskSet& set, bool breslow);

/// Zeroes the rows and columns of the terms that the risk sets cannot tell from earlier ones. The information
/// is a difference of sums of doubles, so that needs a wider margin than the solver's. `sizes` are what each
/// term's information would be if it varied within the risk sets as it does among all the rows.
void drop_aliased(Segment& matrix, std::span<const double> sizes);

/// The tests of each product in the formula, and of all. `matrices` are those for the factors 1, g and g².
std::vector<HazardTest> hazard_tests(const Layout& layout, std::span<const Segment> matrices);

}  // namespace fedric
