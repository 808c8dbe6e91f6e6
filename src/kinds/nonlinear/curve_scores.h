#pragma once

#include "kinds/linear/score_pass.h"
#include "kinds/nonlinear/at_estimates.h"

namespace fedric {

/// The sums from which a site scores a nonlinear model: the Gram matrix of a column of ones, the curve and
/// the columns of LinearRows, and then the values of a ResidualPass. They do not leave the site.
struct CurveResidualPass {
  static constexpr std::string_view name = "curve residuals";
  static constexpr std::string_view releases =
      "the sums of its residuals, in all and in bins of the fitted value";
  static constexpr PassOutput output = PassOutput::part;

  FittedCurve fitted;
  /// Of the bins.
  double start = 0, width = 1;

  Release run(SiteData& site, const Task& task) const;
};

/// Each site scores a nonlinear model as it would the linear one that approximates it at the estimates.
struct CurveScorePass {
  static constexpr std::string_view name = "curve score";
  static constexpr std::string_view releases =
      "in the clear: the model's error on its rows and its mean residual; and unless it has parameters of "
      "its own, its offset and gain with tests, and its mean fitted value and residual in up to 10 bins of "
      "rows";
  static constexpr PassOutput output = PassOutput::figures;

  /// Its state is the working one.
  ScorePass linear;
  CurveResidualPass residuals;

  static CurveScorePass of(const Model& model);
  Release run(SiteData& site, const Task& task) const;
};

/// True if a site's offset and gain can be told from the others'. Its own parameters could stand for either,
/// and under Huber's loss the residuals are not those of least squares.
inline bool tests_sites(const Basis& basis) {
  return !basis.has_site_parameters() && basis.spec().huber == 0;
}

void visit_fields(Is<CurveResidualPass> auto& m, auto&& f) { visit_each(f, m.fitted, m.start, m.width); }
void visit_fields(Is<CurveScorePass> auto& m, auto&& f) { visit_each(f, m.linear, m.residuals); }

}  // namespace fedric
