#pragma once

#include "kinds/nonlinear/linear_rows.h"

// What a site makes of a fitted nonlinear model.
namespace fedric {

/// The estimates as they travel.
struct FittedCurve {
  CurveSettings settings;
  std::vector<double> values;

  static FittedCurve of(const Model& model, Weighting weighting);
};
void visit_fields(Is<FittedCurve> auto& m, auto&& f) { visit_each(f, m.settings, m.values); }

/// See Kind::linearized. The terms are what the site's own parameters leave of the derivatives.
std::shared_ptr<SiteData> linearized_site(SiteData& site, const FittedCurve& fitted, const Task& task);

/// The model in which the site's own parameters are terms like the others, with their joint covariance.
Model with_site_parameters(const Model& model, SiteData& site, double site_weight);

}  // namespace fedric
