#pragma once

#include "kinds/fitting/differences.h"
#include "kinds/nonlinear/curve_columns.h"
#include "kinds/uncertain/adjusted_rows.h"

namespace fedric {

/// How the rows count in a Gram matrix under Huber's loss. Under least squares these are all the same.
enum class Weighting {
  reweighted,  ///< an outlier counts less, so that least squares descends the loss
  equal,       ///< every row counts, for classical errors
  inliers,     ///< no outlier counts, which is the curvature of the loss
};
constexpr Weighting last_of(Weighting) { return Weighting::inliers; }

/// What the sites are to make of a list of values.
struct CurveSettings {
  std::vector<ParameterSettings> parameters;
  /// See CurveColumns.
  std::vector<std::size_t> projected;
  /// True for plain least squares: every parameter shared, the inputs exact, and no Huber loss. Starting
  /// values are found that way for any model.
  bool is_plain = false;
  Weighting weighting = Weighting::reweighted;
};
void visit_fields(Is<CurveSettings> auto& m, auto&& f) {
  visit_each(f, m.parameters, m.projected, m.is_plain, m.weighting);
}

/// Where a site evaluates the curve.
struct CurvePoint {
  /// A value for every parameter; and that of the error which its rows share, in standard deviations.
  std::vector<double> values;
  double shared_error = 0;
  /// A simulator's output there, for all the site's rows.
  std::shared_ptr<const SimulatedCurve> simulated;
};

/// One thread's rows, as those of the linear model that approximates the curve at one point. A simulator's
/// rows must come in order.
class LinearRows {
 public:
  /// All but `point` must outlive this.
  LinearRows(const Basis& basis, const CurveSettings& settings, const CurveColumns& curve_columns,
             CurvePoint point, const RowContext& reader);

  /// Throws InputError if a row has no nearest point on the curve. Other values may not be finite.
  void load(const Rows& rows);

  /// Those of the CurveColumns, that of any shared error, and last the residual.
  std::vector<const double*> columns;
  /// For the Gram matrix; and the rows' own, before Huber's loss changes them. Null stands for 1.
  const double *weights = nullptr, *own_weights = nullptr;
  /// The residuals, cut off at Huber's threshold.
  const double* clipped = nullptr;

  /// Under Huber's loss, these are summed over all the rows so far.
  struct HuberSums {
    DoubleDouble loss, clipped_squares, inliers;
  } huber_sums;

 private:
  void apply_huber(std::size_t rows);

  CurvePoint point_;
  Weighting weighting_;
  double threshold_;
  std::optional<Tape> tape_;
  std::unique_ptr<Layout> layout_;
  std::unique_ptr<AdjustedRows> adjusted_;
  std::size_t next_row_ = 0;
  std::vector<double> residuals_, clipped_, weights_;
};

/// The basis of a nonlinear model in which no parameter is a site's own.
Basis with_all_parameters_shared(const Basis& basis);

}  // namespace fedric
