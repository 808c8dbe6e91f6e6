#pragma once

#include "kinds/nonlinear/gauss_newton.h"
#include "kinds/nonlinear/linear_rows.h"

namespace fedric {

/// A nonlinear model on one site's rows.
///
/// The site's own parameters are those of --per-site, and any error that its rows share. At each list of
/// values of the other parameters, the site fits its own by itself. The Schur complement then takes them out
/// of its Gram matrix, so that they need not leave.
class SiteCurve {
 public:
  /// Unless it `explains_faults`, a fault does not say which row is its cause. `site` must outlive this.
  SiteCurve(SiteData& site, const Task& task, CurveSettings settings, bool explains_faults);

  /// The sums at one point.
  struct Evaluated : CurvePoint {
    /// In the columns of LinearRows, at site weight 1.
    Segment gram;
    LinearRows::HuberSums huber_sums;
    DoubleDouble response_squares;
    /// The columns of the site's own parameters, but for those that a bound holds.
    std::vector<std::size_t> own_columns;
    std::optional<Fault> fault;
  };
  /// In each point, the values of the site's own parameters are where their fit starts.
  std::vector<Evaluated> evaluate(const std::vector<std::vector<double>>& points);
  /// The same at one point. Throws its fault.
  Evaluated evaluate_one(const std::vector<double>& values);

  /// The counts and the fingerprint of the rows, once they have been evaluated.
  const Sums& counts() const { return counts_; }
  /// The columns of an Evaluated that are not of the site's own parameters, with the residual last.
  const std::vector<std::size_t>& shared_columns() const { return shared_columns_; }
  /// The point's sums at the site's weight, with the priors of the site's own parameters. It has no `values`.
  Trial with_priors(const Evaluated& point) const;

  LinearRows rows_at(const CurvePoint& point, const RowContext& reader) const {
    return {site_.basis(), settings_, columns_, point, reader};
  }
  /// As SiteData::scan, but in order if the rows are a simulator's.
  Sums scan(const AccumulatorMaker& make_accumulator);
  /// For the gate. This must outlive the result.
  WeightedRows weighted_rows(const CurvePoint& point) const;

 private:
  void sum_at(std::span<Evaluated> points, bool only_own_derivatives);
  Evaluated with_own_fitted(const std::vector<double>& values);

  SiteData& site_;
  CurveSettings settings_;
  double site_weight_;
  bool explains_faults_, is_simulated_;
  CurveColumns columns_;
  /// The own columns are in order of the parameters, and then that of the shared error.
  std::vector<std::size_t> own_columns_, shared_columns_;
  Sums counts_;
};

/// The share of its sum of squares below which what is left of a column counts as rounding.
double column_rounding(bool is_simulated);

}  // namespace fedric
