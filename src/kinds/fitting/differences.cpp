#include "kinds/fitting/differences.h"

#include <algorithm>
#include <array>
#include <numeric>

#include "model/statistics/moments.h"

namespace fedric {
namespace {

/// The relative size of a step. Its square is the error of a derivative, and it magnifies the simulator's own
/// error by its inverse.
constexpr double relative_step = 1e-4;

/// One derivative that is still to be taken.
struct Difference {
  std::size_t point, parameter;
  double step, least_step;
  bool is_shortened = false;
};

Difference first_difference(std::size_t point, std::size_t k, double value, const CurveParameter& parameter,
                            const ParameterSettings& settings) {
  const double start = std::abs(parameter.start.value_or(0)), usual = start > 0 ? start : 1;
  const double size = value == 0 ? usual : std::max(std::abs(value), usual / 100), least = 1e-12 * size;
  return {point, k,
          std::min(settings.stretch * std::clamp(settings.step, least, relative_step * size),
                   (settings.upper - settings.lower) / 4),
          least};
}

/// The two other values at which to run a parameter: one on each side, or at a bound two on one side.
std::array<double, 2> values_beside(double value, double step, const ParameterSettings& settings) {
  if (value - step < settings.lower) return {value + step, value + 2 * step};
  if (value + step > settings.upper) return {value - step, value - 2 * step};
  return {value - step, value + step};
}

/// True if three runs lie further from a line than noise would put them. The step is then too long, as one in
/// proportion to a Unix time is for the place of a peak. A step that has been shortened gets no allowance for
/// noise, and must change the output.
bool bends(std::span<const double> centre, std::span<const SimulatorRun> runs, double first, double second,
           bool is_shortened) {
  const double mean = std::reduce(centre.begin(), centre.end()) / static_cast<double>(centre.size());
  double off_line = 0, tolerated = 0;
  for (std::size_t r = 0; r < centre.size(); ++r) {
    const double rise = runs[0].values[r] - centre[r];
    off_line += std::pow(runs[1].values[r] - centre[r] - rise * (second / first), 2);
    tolerated += std::pow(
        is_shortened ? 0.03 * rise
                     : 1e-3 * (std::abs(centre[r] - mean) + std::abs(rise)) + 1e-4 * std::abs(centre[r]),
        2);
  }
  return off_line > tolerated || (is_shortened && tolerated == 0);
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
  const std::vector<std::size_t> columns = model.layout().model_columns();
  std::size_t term = 0;
  for (const auto& [name, start, per_site] : model.basis.spec().parameters) {
    all.push_back({tuning.lower.of(name).value_or(-HUGE_VAL), tuning.upper.of(name).value_or(HUGE_VAL),
                   tuning.ridge.of(name).value_or(0), tuning.prior.of(name).value_or(0)});
    if (!model.iteration) continue;
    if (model.iteration->parameters.contains(stretch_key)) all.back().stretch = noisy_stretch;
    if (per_site) continue;
    const std::size_t column = columns[term++];
    limit_step(all.back(), model, model.working(column, column).hi);
  }
  return all;
}

// The step changes the output by a small share of the spread of the responses. It is a power of two, so that
// it stays the same from round to round.
void limit_step(ParameterSettings& settings, const Model& model, double squares) {
  const double spread = response_moments(model).centred_squares.hi;
  if (spread > 0 && squares > 0)
    settings.step = std::exp2(std::round(std::log2(relative_step * std::sqrt(spread / squares))));
}

std::vector<SimulatedCurve> simulate_with_derivatives(const Simulate& simulate,
                                                      std::span<const std::vector<double>> points,
                                                      std::span<const CurveParameter> parameters,
                                                      std::span<const ParameterSettings> settings,
                                                      const std::vector<bool>& wanted) {
  // A run that fails may take long, so its neighbours are not run.
  std::vector<SimulatedCurve> curves;
  std::vector<Difference> pending;
  for (SimulatorRun& centre : simulate(points)) {
    const std::size_t p = curves.size();
    curves.push_back({.fault = centre.fault});
    if (centre.fault) continue;
    curves[p].columns.assign(parameters.size(), std::vector<double>(centre.values.size()));
    curves[p].columns.push_back(std::move(centre.values));
    for (std::size_t k = 0; k < parameters.size(); ++k) {
      if (wanted[k] && settings[k].lower < settings[k].upper)
        pending.push_back(first_difference(p, k, points[p][k], parameters[k], settings[k]));
    }
  }
  while (!pending.empty()) {
    std::vector<std::vector<double>> neighbours;
    for (const auto& [p, k, step, least_step, is_shortened] : pending) {
      for (const double value : values_beside(points[p][k], step, settings[k]))
        neighbours.emplace_back(points[p])[k] = value;
    }
    const std::vector<SimulatorRun> runs = simulate(neighbours);
    std::vector<Difference> again;
    for (std::size_t j = 0; j < pending.size(); ++j) {
      const auto& [p, k, step, least_step, is_shortened] = pending[j];
      SimulatedCurve& curve = curves[p];
      const std::span pair = std::span(runs).subspan(2 * j, 2);
      if (!curve.fault) curve.fault = pair[0].fault ? pair[0].fault : pair[1].fault;
      if (curve.fault) continue;
      const double first = neighbours[2 * j][k] - points[p][k],
                   second = neighbours[2 * j + 1][k] - points[p][k];
      curve.columns[k] = slopes_of(curve.columns.back(), pair, first, second);
      if (!bends(curve.columns.back(), pair, first, second, is_shortened)) continue;
      if (step > 30 * least_step) {
        again.push_back({p, k, step / 30, least_step, true});
      } else {
        curve.fault =
            Fault{fmt::format("at {}, the simulator's output is too noisy, or jumps, so it has no derivative "
                              "by {}; have it give all its digits, and fix the seed of any random numbers",
                              values_text(parameters, points[p]), parameters[k].name),
                  true};
      }
    }
    pending = std::move(again);
  }
  for (SimulatedCurve& curve : curves) {
    if (curve.fault) curve.columns.clear();
  }
  return curves;
}

}  // namespace fedric
