#include "model/statistics/input_range.h"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <set>

#include "basis/terms/expansion.h"
#include "basis/terms/terms.h"
#include "model/statistics/fitted_function.h"
#include "model/statistics/input_sums.h"
#include "support/text.h"

namespace fedric {
namespace {

/// The last value, on the way from an input's mean to `end`, before a nonlinear curve has a pole or ceases to
/// exist. If that lies past zero, it is zero. The other inputs are at their means.
double end_of_branch(const Model& model, FittedFunction& fitted, std::span<const InputSpread> spreads,
                     std::size_t variable, double end) {
  constexpr std::size_t cells = 256;
  const std::size_t inputs = model.basis.inputs();
  Places places{std::vector<std::vector<double>>(inputs), std::vector<std::size_t>(inputs), cells + 2};
  for (const InputSpread& spread : spreads)
    places.values[spread.term.inverse.input()].assign(places.count, spread.term.inverse(spread.mean));
  if (std::ranges::any_of(places.values, &std::vector<double>::empty)) return end;
  std::vector<double>& along = places.values[variable];
  const double mean = along.front();
  for (std::size_t k = 0; k < along.size(); ++k)
    along[k] = std::lerp(mean, end, static_cast<double>(k) / cells);
  std::vector<double> curve;
  fitted.for_each(places, [&](std::span<const double>, double value) { curve.push_back(value); });
  for (std::size_t k = 1; k <= cells; ++k) {
    // At a pole the curve leaps back, against its course on both sides.
    const double leap = curve[k] - curve[k - 1];
    const bool is_pole =
        k > 1 && leap * (curve[k - 1] - curve[k - 2]) < 0 && leap * (curve[k + 1] - curve[k]) < 0;
    if (is_pole || !std::isfinite(curve[k])) return along[k] * mean <= 0 ? 0 : along[k - 1];
  }
  return end;
}

/// Evenly spread values reach √3 standard deviations from their mean.
std::optional<ChosenRange> range_from_moments(const Model& model, std::size_t variable) {
  constexpr double far = 5;
  const std::vector<InputSpread> spreads = input_spreads(model);
  for (const InputSpread& spread : spreads) {
    if (spread.term.inverse.input() != variable) continue;
    const auto [from, to] = spread.within(std::numbers::sqrt3);
    if (!(from < to && std::isfinite(to - from))) break;
    ChosenRange range{from, to,
                      spread.is_weighted ? "only a guess from its weighted mean and standard deviation"
                      : spread.term.inverse.is_identity()
                          ? "its mean ± √3 standard deviations, which evenly spread rows would fill"
                          : "where a term made from it is within √3 standard deviations of its mean",
                      spread.is_weighted ? ChosenRange::Source::weighted : ChosenRange::Source::estimated};
    const auto [lowest, highest] = spread.within(std::min(furthest_row(model), far));
    if (std::isfinite(lowest)) range.outer_from = std::min(lowest, from);
    if (std::isfinite(highest)) range.outer_to = std::max(highest, to);
    if (model.basis.has_parameters() && !model.basis.has_site_parameters() &&
        !is_simulated(model.basis.spec())) {
      FittedFunction fitted(model);
      for (double* const end : {&range.from, &range.to, &range.outer_from, &range.outer_to})
        *end = end_of_branch(model, fitted, spreads, variable, *end);
      if (!(range.from < range.to)) break;
      if (range.from != from || range.to != to)
        range.reason = "its mean ± √3 standard deviations, cut short where the curve breaks off";
    }
    return range;
  }
  return std::nullopt;
}

std::optional<ChosenRange> range_from_basis(const Basis& basis, std::size_t variable, std::string_view call,
                                            std::string_view reason) {
  if (basis.has_parameters()) return std::nullopt;
  const Formula formula(basis.spec().formula);
  Factors factors(&basis.spec());
  multiply_out(formula, &basis.spec().dot, factors);
  for (const Factor& factor : factors.all()) {
    if (factor.kind != Factor::Kind::functions || !factor.syntax->is_call(call)) continue;
    Graph graph;
    Variables variables = basis.expansion().variables;
    const Vertex input = Compiler{graph, variables}(*factor.functions.inputs.front());
    const std::optional<Inverse> inverse = Inverse::of(graph, input);
    if (!inverse || inverse->input() != variable) continue;
    const double one = (*inverse)(factor.functions.domain->first),
                 other = (*inverse)(factor.functions.domain->second);
    if (one != other && std::isfinite(one - other))
      return ChosenRange{std::min(one, other), std::max(one, other), reason};
  }
  return std::nullopt;
}

}  // namespace

int ChosenRange::side_of(double value) const {
  const double slack = std::isfinite(to - from) ? 1e-12 * (to - from) : 0;
  return value < from - slack ? -1 : value > to + slack ? 1 : 0;
}

void check_ranges(const Basis& basis, std::span<const InputRange> ranges, std::string_view option) {
  std::vector<std::string> inputs;
  for (const Variable& variable : std::span(basis.variables()).first(basis.inputs())) {
    if (variable.role != Role::level) inputs.push_back(variable.name);
  }
  std::set<std::string> seen;
  for (const InputRange& range : ranges) {
    if (std::ranges::find(inputs, range.column) == inputs.end()) {
      refuse("--{} names '{}', which is not a numeric input of the model{}", option, range.column,
             suggestion(range.column, inputs));
    }
    if (!seen.insert(range.column).second)
      refuse("--{} names '{}' twice; give it once", option, range.column);
  }
}

void declare_ranges(Model& model, const CalibratedRanges& ranges) {
  for (const auto& [input, range] : ranges) {
    check_ranges(model.basis, std::array{InputRange{input}}, "calibrated");
    if (!(range.from < range.to && std::isfinite(range.to - range.from)))
      refuse("the calibrated range of '{}' does not run upward", input);
    model.calibrated[input] = range;
  }
}

ChosenRange choose_range(const Model& model, std::size_t variable, std::span<const InputRange> given) {
  const auto found = std::ranges::find(given, model.basis.variables()[variable].name, &InputRange::column);
  if (found != given.end()) return {found->from, found->to, "as given", ChosenRange::Source::given};
  if (const auto declared = model.calibrated.find(model.basis.variables()[variable].name);
      declared != model.calibrated.end()) {
    const auto [from, to] = declared->second;
    // A range that is not negative is usually of a quantity that cannot be.
    return {from,
            to,
            "its calibrated range",
            ChosenRange::Source::declared,
            std::max(2 * from - to, from >= 0 ? 0 : -HUGE_VAL),
            2 * to - from};
  }
  if (const std::optional<PublicBounds>& bounds = model.basis.spec().bounds) {
    if (const auto range = bounds->range_of(model.basis.variables()[variable]))
      return {range->from, range->to, "its public one"};
  }
  if (const auto range = range_from_basis(model.basis, variable, "bs", "that of its splines")) return *range;
  if (const auto range = range_from_moments(model, variable)) return *range;
  return range_from_basis(model.basis, variable, "fourier", "one period of its Fourier basis")
      .value_or(ChosenRange{.reason = "only a default, since the model does not tell where the rows lie",
                            .source = ChosenRange::Source::none});
}

Warning estimated_range_warning(const std::string& input, const ChosenRange& range) {
  return {Warning::extrapolation,
          fmt::format(
              "the range of '{0}', {1:.4g} to {2:.4g}, is only an estimate, since a model holds no least or "
              "greatest value; state the true one with --calibrated {0}=LO:HI",
              input, range.from, range.to)};
}

std::vector<std::string> overstated_ranges(const Model& model) {
  std::vector<std::string> warnings;
  if (model.calibrated.empty() || model.privacy) return warnings;
  for (const InputSpread& spread : input_spreads(model)) {
    const std::string& name = model.basis.variables()[spread.term.inverse.input()].name;
    if (spread.is_weighted || !model.calibrated.contains(name)) continue;
    const auto [from, to] = model.calibrated.at(name);
    const auto [lowest, highest] = spread.within(furthest_row(model));
    const double slack = 0.1 * (to - from);
    const bool is_high = to > highest + slack;
    // By Cantelli's inequality, at most a fifth of the rows lie further to one side than this.
    const auto [low, high] = spread.within(2);
    if (from > high || to < low) {
      warnings.push_back(
          fmt::format("the calibrated range of '{}', {} to {}, lies far from most of the model's rows, which "
                      "are around {:.4g}; check its unit",
                      name, from, to, spread.term.inverse(spread.mean)));
    } else if (is_high || from < lowest - slack) {
      warnings.push_back(fmt::format(
          "the calibrated range of '{}' runs to {}, but none of the model's rows lies {} {:.4g}; narrow it "
          "with --calibrated",
          name, is_high ? to : from, is_high ? "above" : "below", is_high ? highest : lowest));
    }
  }
  return warnings;
}

}  // namespace fedric
