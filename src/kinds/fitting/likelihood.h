#pragma once

#include "kinds/fitting/newton.h"

namespace fedric {

/// The base of the kinds that maximise a likelihood by Newton's method.
class LikelihoodKind : public Kind {
 public:
  using Kind::Kind;

  void assess(const Model& model, double squares, double penalty, ResponseEstimate& estimate) const override;
  std::vector<std::string> warnings(const Model& model) const override;
  bool takes_weights_as_counts(const BasisSpec&) const override { return true; }
  Traits traits(const Model& model) const override;
  Facts facts(const Model& model) const override;
};

/// Facts::headline for an iterated fit.
std::string deviance_headline(const Model& model);
/// The lines on the log-likelihood and the rounds that end the summary of an iterated fit.
void add_closing_remarks(const Model& model, std::vector<std::string>& remarks);

/// Minus twice the log-likelihood of one site's rows, with its derivatives by the coefficients.
struct SiteObjective {
  DoubleDouble deviance;
  /// The gradient of the log-likelihood, and minus its Hessian.
  WideVector score;
  Segment information;
  /// The number of rows and their fingerprint, as a scan returns them.
  Sums scanned;
  /// The rows that these are sums over. The gate refuses an objective that names none.
  std::vector<RowSet> row_sets;
};

/// The base of a kind that only has to give a site's objective. It must declare `objective_pass()`.
class SiteObjectiveKind : public LikelihoodKind {
 public:
  using LikelihoodKind::LikelihoodKind;
  static PassType objective_pass();

  /// At site weight 1. `theta` has the coefficients of each response in turn.
  virtual SiteObjective objective(SiteData& site, const Layout& layout, const WideVector& theta) const = 0;
  /// Where to start; by default at zero.
  virtual NewtonOptions newton_options(const Model& model) const;
  void fit(Model& model, Rounds& rounds, const FitOptions& options) const override;
};

}  // namespace fedric
