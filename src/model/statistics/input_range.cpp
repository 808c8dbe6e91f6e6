#include "model/statistics/input_range.h"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <set>

#include "basis/terms/expansion.h"
#include "basis/terms/terms.h"
#include "model/statistics/input_sums.h"
#include "support/text.h"

namespace fedric {
namespace {

/// Evenly spread values reach √3 standard deviations from their mean.
std::optional<ChosenRange> range_from_moments(const Model& model, std::size_t variable) {
  constexpr double far = 5;
  for (const InputSpread& spread : input_spreads(model)) {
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
