#include <algorithm>
#include <cmath>
#include <set>

#include "model/statistics/fitted_function.h"
#include "model/statistics/inference.h"
#include "model/statistics/input_sums.h"
#include "model/statistics/moments.h"
#include "model/statistics/prediction.h"
#include "report/html/chart.h"
#include "report/html/sections.h"
#include "support/refuse.h"

namespace fedric::html {
namespace {

constexpr std::size_t most_responses = 6;
constexpr std::size_t surface_side = 160;

std::size_t drawn_responses(const Model& model) { return std::min(model.responses().size(), most_responses); }

struct NumericInput {
  std::size_t variable;
  Axis axis;
  std::string_view reason;
  bool is_declared;
};

struct CategoricalInput {
  std::size_t variable;
  std::string name;
  /// In the layout's order.
  std::vector<std::string> labels;
};

Places first_levels(const Model& model, std::size_t count) {
  const std::size_t inputs = model.basis.inputs();
  return {std::vector(inputs, std::vector<double>(count)), std::vector<std::size_t>(inputs), count};
}

/// The middles of equal cells along the axis, or with `ends` points that include both of its ends.
std::vector<double> spread_over(const Axis& axis, std::size_t count, bool ends) {
  std::vector<double> values(count);
  const auto steps = static_cast<double>(ends ? count - 1 : count);
  for (std::size_t k = 0; k < count; ++k)
    values[k] = std::lerp(axis.from, axis.to, (static_cast<double>(k) + (ends ? 0 : 0.5)) / steps);
  return values;
}

struct Curve {
  std::vector<double> fit, lower, upper;
};

/// An axis that covers the curves, and as much of their bands as does not flatten them.
Axis height_axis(const std::string& title, const std::vector<Curve>& curves) {
  std::vector<double> shown;
  for (const Curve& curve : curves) shown.insert(shown.end(), curve.fit.begin(), curve.fit.end());
  const Axis fits = Axis::around(title, shown);
  const double reach = 2 * (fits.to - fits.from);
  for (const Curve& curve : curves) {
    for (const double lower : curve.lower) shown.push_back(std::max(lower, fits.from - reach));
    for (const double upper : curve.upper) shown.push_back(std::min(upper, fits.to + reach));
  }
  return Axis::around(title, shown);
}

/// What the figures show: the prediction. A hazard is known only against another, so it is drawn against that
/// at the means of the terms.
class DrawnQuantity {
 public:
  explicit DrawnQuantity(const Model& model) : model_(model) {
    const Layout layout = model.layout();
    for (std::size_t k = 0; k < layout.terms().size() && model.basis.follow_up(); ++k)
      means_.push_back(column_moments(model, std::span(layout.model_columns()).subspan(k, 1)).mean);
  }

  std::string name(std::size_t response) const {
    return means_.empty() ? model_.responses()[response] : "Relative hazard";
  }
  std::span<const double> terms(std::span<const double> phi) {
    centred_.resize(means_.size());
    std::ranges::transform(phi, means_, centred_.begin(), std::minus());
    return means_.empty() ? phi : centred_;
  }

 private:
  const Model& model_;
  std::vector<double> means_, centred_;
};

/// A curve for each of the first levels of `by`, if there is one, with bands if there are `intervals`.
Html curve_figures(const Model& model, const NumericInput& input, const CategoricalInput* by,
                   const std::optional<Intervals>& intervals) {
  FittedFunction fitted(model);
  DrawnQuantity drawn(model);
  Predictor predictor(model, intervals ? std::optional(0.95) : std::nullopt);
  // A basis with many terms can wiggle as often.
  Places places =
      first_levels(model, std::clamp<std::size_t>(4 * model.estimates.terms.size(), 200, 1000) + 1);
  const std::vector<double>& x = places.values[input.variable] = spread_over(input.axis, places.count, true);
  const std::size_t levels = by != nullptr ? std::min(by->labels.size(), series_colours) : 1;
  std::vector curves(drawn_responses(model), std::vector<Curve>(levels));
  for (std::size_t level = 0; level < levels; ++level) {
    if (by != nullptr) places.ranks[by->variable] = level;
    fitted.for_each(places, [&](std::span<const double> phi, double curve_value) {
      const std::vector<double>& line = predictor.at(drawn.terms(phi), 1, curve_value);
      for (std::size_t k = 0; k < curves.size(); ++k) {
        const std::size_t ends = model.estimates.responses.size() + 4 * k;
        curves[k][level].fit.push_back(line[k]);
        curves[k][level].lower.push_back(intervals ? line[ends] : no_value);
        curves[k][level].upper.push_back(intervals ? line[ends + 1] : no_value);
      }
    });
  }

  Html figures;
  for (std::size_t k = 0; k < curves.size(); ++k) {
    const std::string response = drawn.name(k);
    Chart chart(input.axis, height_axis(response, curves[k]));
    for (std::size_t level = 0; level < levels; ++level) {
      const Curve& curve = curves[k][level];
      chart.band(x, curve.lower, curve.upper, series_style(level));
      chart.line(x, curve.fit, series_style(level));
      if (by != nullptr) chart.explain(series_style(level), by->name + " = " + by->labels[level]);
    }
    figures += chart.figure(fmt::format("{} against {}", response, input.axis.title));
  }
  return figures;
}

Html surface_figures(const Model& model, const NumericInput& across, const NumericInput& up) {
  FittedFunction fitted(model);
  DrawnQuantity drawn(model);
  Predictor predictor(model, std::nullopt);
  Places places = first_levels(model, surface_side);
  places.values[across.variable] = spread_over(across.axis, surface_side, false);
  std::vector<std::vector<double>> surfaces(drawn_responses(model));
  for (const double height : spread_over(up.axis, surface_side, false)) {
    std::ranges::fill(places.values[up.variable], height);
    fitted.for_each(places, [&](std::span<const double> phi, double curve_value) {
      const std::vector<double>& line = predictor.at(drawn.terms(phi), 1, curve_value);
      for (std::size_t k = 0; k < surfaces.size(); ++k) surfaces[k].push_back(line[k]);
    });
  }
  Html figures;
  for (std::size_t k = 0; k < surfaces.size(); ++k) {
    const std::string response = drawn.name(k);
    Chart chart(across.axis, up.axis);
    chart.shade(surfaces[k], surface_side, response);
    figures += chart.figure(fmt::format("{} over {} and {}", response, across.axis.title, up.axis.title));
  }
  return figures;
}

Html about_ranges(const std::vector<NumericInput>& inputs) {
  Html words;
  for (const NumericInput& input : inputs) {
    const Axis& axis = input.axis;
    const double step = (axis.to - axis.from) / 100;
    const auto end = [&](double value) {
      return axis.scale == Axis::Scale::time ? text(time_text(value, step))
                                             : number(value, axis.digits(step));
    };
    words +=
        markup("The range of {}, {} to {}, is {}. ", axis.title, end(axis.from), end(axis.to), input.reason);
  }
  if (std::ranges::all_of(inputs, &NumericInput::is_declared)) return words;
  return words + markup(
                     "A model holds no minimum or maximum, so a range may pass the data; "
                     "<code>--range {}=FROM:TO</code> sets it.",
                     inputs.front().axis.title);
}

Html about_fit(const Model& model, std::span<const CategoricalInput> held) {
  Html words;
  for (const CategoricalInput& input : held)
    words += markup("{} is held at {}. ", input.name, input.labels.front());
  if (has_operator_rows(model)) words += text("This is the function u itself, with no operator applied. ");
  if (std::ranges::any_of(model.estimates.responses.front().coef, [](double c) { return std::isnan(c); }))
    words += text("Aliased terms count as zero, which misleads away from the data. ");
  if (model.responses().size() > most_responses)
    words += markup("Only the first {} responses are drawn. ", most_responses);
  return words;
}

Html curves(const Model& model, const NumericInput& input, std::span<const CategoricalInput> categorical) {
  std::optional<Intervals> intervals = valid_intervals(model);
  Html words;
  if (intervals && model.estimates.terms.size() > most_terms_decomposed) {
    intervals.reset();
    words = markup("Past {} terms the band is left out. ", most_terms_decomposed);
  } else if (intervals) {
    words = markup("The band is the 95% {} interval of the mean at each point. ", intervals->kind);
  }
  if (model.basis.follow_up()) words += text("The hazard is relative to that at the means of the terms. ");
  const CategoricalInput* by = categorical.empty() ? nullptr : &categorical.front();
  if (by != nullptr && by->labels.size() > series_colours)
    words += markup("These are the first {} of the {} levels. ", series_colours, by->labels.size());
  return note(words + about_fit(model, categorical.subspan(by != nullptr ? 1 : 0))) +
         markup(R"(<div class="figures large">{}</div>)", curve_figures(model, input, by, intervals));
}

}  // namespace

Html fit_section(const Model& model, std::span<const InputRange> ranges) {
  check_ranges(model.basis, ranges);
  const auto variables = std::span(model.basis.variables()).first(model.basis.inputs());
  const auto numbers = variables.size() - std::ranges::count(variables, Role::level, &Variable::role);
  std::set<std::string_view> names;
  for (const Variable& variable : variables) names.insert(variable.name);
  // A column that is read both as a number and as levels cannot vary as one alone.
  if (numbers == 0 || numbers > 2 || names.size() < variables.size() || model.traits().predicts_class ||
      model.basis.has_offset() || model.basis.has_site_parameters() || is_simulated(model.basis.spec()) ||
      std::ranges::any_of(variables, &Variable::derived)) {
    if (!ranges.empty())
      refuse("only a model of one or two numeric inputs has its fit drawn; leave out --range");
    return {};
  }
  if (model.ledger.rows() == 0) return {};

  const Layout layout = model.layout();
  std::vector<NumericInput> numeric;
  std::vector<CategoricalInput> categorical;
  for (std::size_t k = 0; k < variables.size(); ++k) {
    if (variables[k].role == Role::level) {
      if (layout.level_count(k) == 0) return {};
      categorical.push_back({k, variables[k].name});
      for (const auto& [key, label] : layout.levels(k)) categorical.back().labels.push_back(label);
    } else {
      const ChosenRange range = choose_range(model, k, ranges);
      const auto scale = variables[k].role == Role::time ? Axis::Scale::time : Axis::Scale::linear;
      numeric.push_back({k,
                         {variables[k].name, range.from, range.to, scale},
                         range.reason,
                         range.source == ChosenRange::Source::declared});
    }
  }
  if (numbers == 1) return note(about_ranges(numeric)) + curves(model, numeric.front(), categorical);
  return note(about_ranges(numeric)) + note(about_fit(model, categorical)) +
         markup(R"(<div class="figures large square">{}</div>)",
                surface_figures(model, numeric[0], numeric[1]));
}

}  // namespace fedric::html
