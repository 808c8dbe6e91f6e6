#pragma once

#include <optional>
#include <string>
#include <vector>

#include "basis/derivation.h"
#include "basis/graph/inverse.h"
#include "model/statistics/fitted_function.h"
#include "model/statistics/prediction.h"

namespace fedric {

/// A response that is written as a function of one column, such as log(p), and the way back to that column.
struct BackTransform {
  std::string column;
  Inverse inverse;
};
/// One for each response, for --back-transform. Throws InputError for a response that has none.
std::vector<BackTransform> back_transforms(const Basis& basis);

/// A solved model of one response, as a function of one input while the others stay as they are.
class Curve {
 public:
  /// The errors need a `level`, the coverage of the intervals. Throws InputError if the model is no such
  /// curve, or has no valid errors. The model must outlive this.
  Curve(const Model& model, const std::string& input, std::optional<double> level);

  std::size_t variable() const { return variable_; }
  /// The other inputs, as one point; and the offset of a generalised model.
  Places place;
  double offset = 0;

  /// The predicted mean.
  double mean(double x);
  /// On the scale of the link: the prediction and its standard error.
  struct Point {
    double eta, error;
  };
  Point at(double x);
  /// The derivative of that prediction by the input.
  double slope(double x);
  /// The derivative of the mean by the linear predictor.
  double link_slope(const Point& point) const;
  double quantile() const { return band_.value().quantile(); }

  /// The variance of a new reading, from its weight or from its own stated variance.
  double variance_at_weight(double weight) const;
  double reading_variance(double stated) const;

  const std::vector<double>& terms_at(double x);

 private:
  std::size_t variable_;
  FittedFunction fitted_;
  Slope slope_;
  Predictor mean_;
  std::optional<Predictor> band_;
  std::unique_ptr<InverseLink> link_;
  double group_variance_;
  /// At the last point: its terms, and the value of a nonlinear curve.
  std::vector<double> phi_;
  double curve_ = 0;
};

/// A weight or an uncertainty, to be worked out at a point of a curve and not for a row of a file.
class PointExpression {
 public:
  /// None if it reads more than the numeric inputs and the column of the response.
  static std::optional<PointExpression> of(const Derivation& expression, const Basis& basis);

  /// `response` is on the scale on which the formula has it.
  double at(const Places& place, double response);

 private:
  PointExpression(const Derivation& expression, std::vector<std::size_t> places,
                  std::optional<BackTransform> back);

  Tape tape_;
  /// The variable for each of its inputs; past the last for the response's column.
  std::vector<std::size_t> places_;
  std::optional<BackTransform> back_;
};

/// Compiles the text of a model's row weights, which may be the name of a column.
Derivation weight_expression(const std::string& weight_column);

}  // namespace fedric
