#include "kinds/fitting/differences.h"

#include <algorithm>
#include <array>

#include "model/statistics/moments.h"

namespace fedric {
namespace {

/// The relative size of a step. Its square is the error of a derivative, and it magnifies the simulator's own
/// error by its inverse.
constexpr double relative_step = 1e-4;

/// The two other values at which to run a parameter: one on each side, or at a bound two on one side.
std::array<double, 2> values_beside(double value, const CurveParameter& parameter,
                                    const ParameterSettings& settings) {
  const double start = std::abs(parameter.start.value_or(0)), usual = start > 0 ? start : 1;
  const double size = value == 0 ? usual : std::max(std::abs(value), usual / 100);
  const double step =
      std::min(settings.stretch * std::clamp(settings.step, 1e-12 * size, relative_step * size),
               (settings.upper - settings.lower) / 4);
  if (value - step < settings.lower) return {value + step, value + 2 * step};
  if (value + step > settings.upper) return {value - step, value - 2 * step};
  return {value - step, value + step};
}

/// The slope at 0 of the parabola through three runs, the last two at these distances.
std::vector<double> slopes_of(std::span<const double> centre, std::span<const SimulatorRun> runs,
                              double first, double second) {
  std::vector<double> slopes(centre.size());
  for (std::size_t r = 0; r < slopes.size(); ++r) {
    slopes[r] = ((runs[0].values[r] - centre[r]) * (second / first) -
                 (runs[1].values[r] - centre[r]) * (first / second)) /
                (second - first);
  }
  return slopes;
}

}  // namespace

std::vector<ParameterSettings> parameter_settings(const Model& model) {
  const Tuning& tuning = model.tuning;
  std::vector<ParameterSettings> all;
  std::size_t term = 0;
  for (const auto& [name, start, per_site] : model.basis.spec().parameters) {
    all.push_back({tuning.lower.of(name).value_or(-HUGE_VAL), tuning.upper.of(name).value_or(HUGE_VAL),
                   tuning.ridge.of(name).value_or(0), tuning.prior.of(name).value_or(0)});
    if (!model.iteration) continue;
    if (model.iteration->parameters.contains(stretch_key)) all.back().stretch = noisy_stretch;
    if (per_site) continue;
    const std::size_t column = model.layout().model_columns()[term++];
    limit_step(all.back(), model, model.working(column, column).hi);
  }
  return all;
}

// The step changes the output by a small share of the spread of the responses. It is a power of two, so that
// it stays the same from round to round.
void limit_step(ParameterSettings& settings, const Model& model, double squares) {
  const std::size_t response = model.state.size() - 1;
  const double spread = column_moments(model, std::span(&response, 1)).centred_squares.hi;
  if (spread > 0 && squares > 0)
    settings.step = std::exp2(std::round(std::log2(relative_step * std::sqrt(spread / squares))));
}

std::vector<SimulatedCurve> simulate_with_derivatives(const Simulate& simulate,
                                                      std::span<const std::vector<double>> points,
                                                      std::span<const CurveParameter> parameters,
                                                      std::span<const ParameterSettings> settings,
                                                      const std::vector<bool>& wanted) {
  const auto varies = [&](std::size_t k) { return wanted[k] && settings[k].lower < settings[k].upper; };
  // A run that fails may take long, so its neighbours are not run.
  std::vector<SimulatorRun> centres = simulate(points);
  std::vector<std::vector<double>> neighbours;
  for (std::size_t p = 0; p < points.size(); ++p) {
    for (std::size_t k = 0; k < parameters.size() && !centres[p].fault; ++k) {
      if (!varies(k)) continue;
      for (const double value : values_beside(points[p][k], parameters[k], settings[k]))
        neighbours.emplace_back(points[p])[k] = value;
    }
  }
  const std::vector<SimulatorRun> runs = simulate(neighbours);
  std::vector<SimulatedCurve> curves(points.size());
  std::size_t next = 0;
  for (std::size_t p = 0; p < points.size(); ++p) {
    SimulatedCurve& curve = curves[p];
    curve.fault = centres[p].fault;
    for (std::size_t k = 0; k < parameters.size() && !centres[p].fault; ++k) {
      curve.columns.emplace_back(centres[p].values.size());
      if (!varies(k)) continue;
      const std::span pair = std::span(runs).subspan(next, 2);
      if (!curve.fault) curve.fault = pair[0].fault ? pair[0].fault : pair[1].fault;
      if (!curve.fault)
        curve.columns.back() = slopes_of(centres[p].values, pair, neighbours[next][k] - points[p][k],
                                         neighbours[next + 1][k] - points[p][k]);
      next += 2;
    }
    curve.columns.push_back(std::move(centres[p].values));
    if (curve.fault) curve.columns.clear();
  }
  return curves;
}

}  // namespace fedric
