#include "model/statistics/calibration_curve.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "model/statistics/distributions.h"
#include "model/statistics/inference.h"
#include "model/statistics/inversion.h"
#include "support/text.h"

namespace fedric {
namespace {

std::size_t rank_of_level(const Model& model, const Layout& layout, std::size_t variable,
                          const std::string& label) {
  if (const auto rank = layout.level_rank(variable, level_key(model.basis, level_label(label)))) return *rank;
  std::vector<std::string> known;
  for (const auto& [key, own] : layout.levels(variable)) known.push_back(own);
  refuse("--at: the model has never seen the level '{}' of '{}'{}", label,
         model.basis.variables()[variable].name, suggestion(label, known));
}

/// The middle of a range, to a hundredth of its width or so.
double round_middle(const ChosenRange& range) {
  const double middle = std::midpoint(range.from, range.to);
  const double digits =
      std::floor(std::log10(std::abs(middle))) - std::floor(std::log10(range.to - range.from)) + 2;
  return digits < 1 ? 0 : std::stod(rounded(middle, static_cast<int>(std::min(digits, 17.0))));
}

/// The first value above 0 at which `is_reached` holds, up to ten times the end of the range.
double first_above_zero(const ChosenRange& range, const std::function<bool(double)>& is_reached) {
  constexpr int steps_per_decade = 50, decades = 16;
  double last = 0;
  for (int k = -steps_per_decade * decades; k <= steps_per_decade; ++k) {
    const double value = range.to * std::pow(10, static_cast<double>(k) / steps_per_decade);
    if (is_reached(value)) return boundary(value, last, is_reached);
    last = value;
  }
  return no_value;
}

/// The input that the request means. Throws InputError if that is in doubt.
std::string curve_input(const Model& model, const CurveRequest& request) {
  if (request.input) return *request.input;
  std::vector<std::string> names;
  for (const Variable& variable : std::span(model.basis.variables()).first(model.basis.inputs())) {
    if (variable.role == Role::number && !variable.derived && !request.at.contains(variable.name))
      names.push_back(variable.name);
  }
  if (names.size() > 1 && model.calibrated.size() == 1) return model.calibrated.begin()->first;
  if (names.size() != 1)
    refuse("say with --for which input a reading measures; the model has {}",
           names.empty() ? "no numeric one" : join(names));
  return names.front();
}

}  // namespace

CalibrationCurve::CalibrationCurve(const Model& model, const CurveRequest& request)
    : input_(curve_input(model, request)),
      curve_(model, input_, 0.95),
      range_(choose_range(model, curve_.variable())),
      readings_(request.readings),
      is_stated_(!request.uncertainty.empty() || model.traits().has_known_scale) {
  if (model.basis.has_offset())
    refuse("a model with an offset is not one curve; write I(y - z) ~ x in its place");
  if (request.back_transform) back_ = back_transforms(model.basis).front();
  if (back_ && !request.uncertainty.empty()) column_slope_.emplace(back_->inverse);
  hold(model, request);
  const std::string& stated = request.uncertainty.empty() ? model.uncertainty.response : request.uncertainty;
  const std::string& weight = model.weight_column;
  if (is_stated_ && stated.empty()) return;
  reading_ =
      PointExpression::of(is_stated_ || weight.empty() ? Derivation::uncertainty(is_stated_ ? stated : "1")
                                                       : weight_expression(weight),
                          model.basis);
  if (!reading_ && !request.uncertainty.empty())
    refuse("there is no file of readings here, so --uncertainty may read only the model's numeric columns");
  if (!reading_) return;
  for (const double x : {range_.from, std::midpoint(range_.from, range_.to), range_.to}) {
    if (is_stated_ && range_.source == ChosenRange::Source::declared &&
        reading_->at(curve_.place, curve_.mean(x)) < 0)
      refuse("the uncertainty of a reading, {}, is negative at {} = {}; put it in abs()", stated, input_, x);
  }
  const std::string sd =
      "the residual standard deviation, " + rounded(model.estimates.responses.front().residual_sd, 3);
  reading_text_ = is_stated_ ? stated : weight.empty() ? sd : sd + ", at the weight " + weight;
  if (model.basis.computes_responses() && !column_slope_)
    reading_text_ += ", in " + model.responses().front();
}

void CalibrationCurve::hold(const Model& model, const CurveRequest& request) {
  const auto inputs = std::span(model.basis.variables()).first(model.basis.inputs());
  for (const auto& [name, value] : request.at) {
    if (name == input_ || std::ranges::count(inputs, name, &Variable::name) == 0)
      refuse("--at names '{}', which is not one of the model's other inputs", name);
  }
  const Layout layout = model.layout();
  Places& place = curve_.place = {std::vector(inputs.size(), std::vector{0.0}),
                                  std::vector<std::size_t>(inputs.size()), 1};
  for (std::size_t v = 0; v < inputs.size(); ++v) {
    if (v == curve_.variable()) continue;
    const std::string& name = inputs[v].name;
    const auto given = request.at.find(name);
    if (inputs[v].role == Role::level) {
      if (given != request.at.end()) place.ranks[v] = rank_of_level(model, layout, v, given->second);
      held_.emplace_back(name, layout.levels(v)[place.ranks[v]].second);
      continue;
    }
    if (given != request.at.end()) {
      const std::optional<double> value = level_value(given->second);
      if (!value) refuse("--at needs a number for '{}', but has '{}'", name, given->second);
      place.values[v] = {*value};
      if (model.calibrated.contains(name) && choose_range(model, v).side_of(*value) != 0)
        warnings_.push_back(
            {Warning::extrapolation,
             fmt::format("'{}' is held at {}, which is outside its calibrated range", name, *value)});
    } else if (!inputs[v].derived) {
      const ChosenRange range = choose_range(model, v);
      if (range.source == ChosenRange::Source::none)
        refuse("the model does not tell where '{0}' lies; hold it with --at {0}=VALUE", name);
      place.values[v] = {round_middle(range)};
    }
    held_.emplace_back(name, number_text(place.values[v].front()));
  }
}

CalibrationCurve::Point CalibrationCurve::at(double x) {
  const auto [response, error] = curve_.at(x);
  Point point{response, curve_.slope(x), error, no_value};
  if (!reading_) return point;
  double own = reading_->at(curve_.place, response);
  if (column_slope_) own /= std::abs((*column_slope_)(response));
  if (own > 0 && std::isfinite(own))
    point.of_reading = std::sqrt(is_stated_ ? curve_.reading_variance(own * own / readings_)
                                            : curve_.variance_at_weight(own * readings_));
  return point;
}

std::optional<Warning> extrapolated_limits(const DetectionLimits& limits, const ChosenRange& range) {
  if (range.source == ChosenRange::Source::none || range.side_of(limits.detection) == 0) return std::nullopt;
  return Warning{Warning::extrapolation, fmt::format("the limit of detection lies outside the range of '{}', "
                                                     "{:.6g} to {:.6g}, so it rests on extrapolation",
                                                     limits.input, range.from, range.to)};
}

// The method of Hubaux and Vos: the limit of detection is where the lower prediction limit meets the blank's
// upper one.
DetectionLimits detection_limits(const Model& model, CalibrationCurve& curve, DetectionLimits limits) {
  for (const auto& [name, value] : {std::pair("alpha", limits.alpha), {"beta", limits.beta}}) {
    if (!(value > 0 && value <= 0.5)) refuse("--{} must be above 0 and at most 0.5, but is {}", name, value);
  }
  const CalibrationCurve::Point blank = curve.at(0);
  if (!(limits.relative_uncertainty < 1))
    refuse("--relative-uncertainty must be a fraction, such as 0.1 for 10%, but is {}",
           limits.relative_uncertainty);
  if (!std::isfinite(blank.response))
    refuse("the curve has no value for a blank, at {} = 0, so it has no limit of detection", curve.input());
  if (!(curve.range().to > 0)) refuse("the limits are for an input above 0, but '{}' is not", curve.input());
  if (curve.reading_uncertainty().empty())
    refuse(
        "the model's own uncertainties or weights come from its files, so give that of a reading with "
        "--uncertainty");
  if (std::isnan(blank.of_reading))
    refuse(
        "the limits need the uncertainty of a blank's reading, which must be above 0; give it with "
        "--uncertainty");
  const auto one_sided = [&](double chance) {
    return chance < 0.5 ? student_quantile(1 - 2 * chance, test_df(model)) : 0;
  };
  const double critical = one_sided(limits.alpha) * blank.combined(), power = one_sided(limits.beta);
  const double direction = std::copysign(1, curve.at(1e-3 * curve.range().to).response - blank.response);
  const auto clears = [&](double deviations) {
    return first_above_zero(curve.range(), [&](double x) {
      const CalibrationCurve::Point point = curve.at(x);
      return direction * (point.response - blank.response) >= critical + deviations * point.combined();
    });
  };
  const std::optional<BackTransform>& back = curve.back_transform();
  limits.input = curve.input();
  limits.response = back ? back->column : model.responses().front();
  limits.held = curve.held();
  limits.critical_reading = blank.response + direction * critical;
  if (back) limits.critical_reading = back->inverse(limits.critical_reading);
  limits.critical_value = clears(0);
  limits.detection = clears(power);
  limits.quantification = first_above_zero(curve.range(), [&](double x) {
    const CalibrationCurve::Point point = curve.at(x);
    return point.combined() <= limits.relative_uncertainty * x * direction * point.slope;
  });
  return limits;
}

}  // namespace fedric
