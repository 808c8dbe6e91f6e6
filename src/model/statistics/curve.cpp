#include "model/statistics/curve.h"

#include <algorithm>
#include <cmath>

#include "basis/terms/expansion.h"

namespace fedric {
namespace {

std::size_t variable_of_curve(const Model& model, const std::string& input) {
  if (model.estimates.responses.size() != 1 || model.linear_operator != identity_operator)
    refuse("a calibration curve needs a model of one response, with no operator");
  if (model.ledger.rows() == 0) refuse("the model has no rows");
  return numeric_input(model.basis, input, "for");
}

Tape tape_of(const Derivation& expression) {
  const Vertex result = expression.result();
  return {expression.graph(), std::span(&result, 1)};
}

/// For each response, if it has one.
std::vector<std::optional<BackTransform>> find_back_transforms(const Basis& basis) {
  const Basis written = of_responses(basis);
  std::vector<std::optional<BackTransform>> found;
  for (const Vertex response : written.expansion().response_vertices) {
    const std::optional<Inverse> inverse = Inverse::of(written.expansion().graph, response);
    const Variable* const column = inverse ? &written.variables()[inverse->input()] : nullptr;
    found.push_back(column != nullptr && !column->derived && column->role == Role::number
                        ? std::optional(BackTransform{column->name, *inverse})
                        : std::nullopt);
  }
  return found;
}

}  // namespace

std::vector<BackTransform> back_transforms(const Basis& basis) {
  std::vector<BackTransform> all;
  for (const std::optional<BackTransform>& found : find_back_transforms(basis)) {
    if (!found)
      refuse(
          "--back-transform cannot undo {}. It undoes logarithms, exp, roots and arithmetic with numbers, of "
          "one column",
          basis.responses()[all.size()]);
    all.push_back(*found);
  }
  return all;
}

Curve::Curve(const Model& model, const std::string& input, std::optional<double> level)
    : variable_(variable_of_curve(model, input)),
      fitted_(model),
      slope_(model, variable_),
      mean_(model, std::nullopt),
      link_(model.kind().inverse_link(model)),
      group_variance_(model.traits().group_variance) {
  if (level) band_.emplace(model, level, true);
}

const std::vector<double>& Curve::terms_at(double x) {
  place.values[variable_] = {x};
  fitted_.for_each(place, [&](std::span<const double> phi, double curve) {
    phi_.assign(phi.begin(), phi.end());
    curve_ = curve;
  });
  return phi_;
}

double Curve::mean(double x) {
  terms_at(x);
  return mean_.at(phi_, 1, offset + curve_).front();
}

Curve::Point Curve::at(double x) {
  terms_at(x);
  const double eta = band_.value().at(phi_, 1, offset + curve_).front();
  return {eta, band_->error()};
}

double Curve::slope(double x) {
  place.values[variable_] = {x};
  return slope_.at(place);
}

double Curve::link_slope(const Point& point) const {
  if (!link_) return 1;
  const double step = std::max(1e-4 * point.error, 1e-7 * std::abs(point.eta));
  std::vector above{point.eta + step}, below{point.eta - step};
  const double width = above[0] - below[0];
  link_->apply(above);
  link_->apply(below);
  return (above[0] - below[0]) / width;
}

// A new row is of a new group.
double Curve::reading_variance(double stated) const {
  return stated + std::pow(band_.value().residual_sd(), 2) * group_variance_;
}

double Curve::variance_at_weight(double weight) const {
  return reading_variance(weight > 0 ? std::pow(band_.value().residual_sd(), 2) / weight : no_value);
}

PointExpression::PointExpression(const Derivation& expression, std::vector<std::size_t> places,
                                 std::optional<BackTransform> back)
    : tape_(tape_of(expression)), places_(std::move(places)), back_(std::move(back)) {}

std::optional<PointExpression> PointExpression::of(const Derivation& expression, const Basis& basis) {
  const auto inputs = std::span(basis.variables()).first(basis.inputs());
  const std::vector<std::optional<BackTransform>> backs = find_back_transforms(basis);
  const std::optional<BackTransform> back = backs.size() == 1 ? backs.front() : std::nullopt;
  std::vector<std::size_t> places;
  for (const Variable& read : expression.inputs()) {
    places.push_back(static_cast<std::size_t>(std::ranges::find(inputs, read) - inputs.begin()));
    if (places.back() == inputs.size() && !(back && read == Variable{back->column})) return std::nullopt;
  }
  return PointExpression(expression, std::move(places), back);
}

double PointExpression::at(const Places& place, double response) {
  const double column = back_ ? back_->inverse(response) : no_value;
  std::vector<const double*> inputs;
  inputs.reserve(places_.size());
  for (const std::size_t variable : places_)
    inputs.push_back(variable < place.values.size() ? place.values[variable].data() : &column);
  return *tape_.run(inputs, 1).front();
}

Derivation weight_expression(const std::string& weight_column) {
  std::optional<Derivation> expression = Derivation::weight(weight_column);
  return expression ? std::move(*expression) : Derivation::uncertainty(name_text(weight_column));
}

}  // namespace fedric
