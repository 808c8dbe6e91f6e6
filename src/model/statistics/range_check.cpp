#include "model/statistics/range_check.h"

#include <algorithm>
#include <cmath>

#include "model/statistics/input_sums.h"
#include "support/text.h"

namespace fedric {
namespace {

/// The standard deviations at which a row of a straight line passes the limit on leverage; and the share of
/// an ordinary test set that heavy tails may put there.
constexpr double far_deviations = 6.5, far_share = 0.1;

}  // namespace

RangeCheck::RangeCheck(const Model& model) {
  const std::vector<Variable>& variables = model.basis.variables();
  for (std::size_t v = 0; v < model.basis.inputs(); ++v) {
    if (variables[v].role != Role::level && model.calibrated.contains(variables[v].name))
      limits_.push_back({v, variables[v].name, choose_range(model, v)});
  }
  // In the other models, a far row shows by its leverage. A curve's derivatives may level off, so it would
  // not.
  if (model.input_sums.size() == 0 && !model.basis.has_parameters()) return;
  for (const InputSpread& spread : input_spreads(model)) {
    const std::size_t v = spread.term.inverse.input();
    if (model.calibrated.contains(variables[v].name) || spread.is_weighted) continue;
    const double furthest = furthest_row(model) * (1 + 1e-9);
    const auto [from, to] = spread.within(std::min(furthest, far_deviations));
    const auto [lowest, highest] = spread.within(furthest);
    limits_.push_back(
        {v, variables[v].name, {.from = from, .to = to, .outer_from = lowest, .outer_to = highest}});
  }
}

void RangeCheck::add(const std::function<double(std::size_t)>& input,
                     const std::function<std::string()>& place) {
  ++rows_;
  for (Limit& limit : limits_) {
    const double value = input(limit.variable);
    if (limit.range.side_of(value) == 0) continue;
    if (limit.outside++ == 0) limit.first = place();
    limit.has_wild_row = limit.has_wild_row || value < limit.range.outer_from || value > limit.range.outer_to;
  }
}

std::vector<std::string> RangeCheck::warnings() const {
  std::vector<std::string> found;
  for (const auto& [variable, name, range, outside, has_wild_row, first] : limits_) {
    const bool is_declared = range.source == ChosenRange::Source::declared;
    if (outside == 0 || (!is_declared && !has_wild_row &&
                         static_cast<double>(outside) <= far_share * static_cast<double>(rows_)))
      continue;
    found.push_back(fmt::format(
        "the model extrapolates for {}, first at {}: {}", counted(outside, "row"), first,
        is_declared
            ? fmt::format("'{}' is outside its calibrated range, {} to {}", name, range.from, range.to)
            : fmt::format("'{}' is far outside the range of the model's own rows", name)));
  }
  return found;
}

}  // namespace fedric
