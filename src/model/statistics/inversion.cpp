#include "model/statistics/inversion.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

namespace fedric {
namespace {

/// Past this many widths of the range, a search gives up.
constexpr double far = 1e12;
constexpr int most_steps = 2200;

}  // namespace

double boundary(double inside, double outside, const std::function<bool(double)>& holds) {
  for (int step = 0; step < most_steps; ++step) {
    const double middle = std::midpoint(inside, outside);
    if (middle == inside || middle == outside) break;
    (holds(middle) ? inside : outside) = middle;
  }
  return inside;
}

Inverter::Inverter(Curve& curve, const ChosenRange& range, std::size_t terms)
    : curve_(curve), cells_(std::clamp<std::size_t>(16 * terms, 128, 4096)), range_(range) {}

void Inverter::append_solution(double one, double other, std::vector<double>& solutions) {
  const double first = gap(one), size = std::max(std::abs(first), std::abs(gap(other)));
  const double before = boundary(one, other, [&](double value) { return (gap(value) < 0) == (first < 0); });
  const double after = std::nextafter(before, other),
               value = std::abs(gap(before)) < std::abs(gap(after)) ? before : after;
  // The model may only jump across the response, or have a pole there.
  if (std::abs(gap(value)) <= 1e-6 * size + 1e-12 * std::abs(response_)) solutions.push_back(value);
}

std::vector<double> Inverter::scan(double from, double to, std::size_t cells, bool& monotone) {
  std::vector<double> solutions;
  double last = no_value, last_gap = no_value, direction = 0;
  lowest_ = highest_ = no_value;
  for (std::size_t k = 0; k <= cells; ++k) {
    const double value = std::lerp(from, to, static_cast<double>(k) / static_cast<double>(cells)),
                 now = gap(value);
    if (now == 0) solutions.push_back(value);
    if (now != 0 && last_gap != 0 && std::isfinite(now + last_gap) && (now < 0) != (last_gap < 0))
      append_solution(last, value, solutions);
    if (const double rise = now - last_gap; std::isfinite(rise) && rise != 0)
      monotone = std::exchange(direction, std::copysign(1.0, rise)) * rise >= 0 && monotone;
    if (std::isfinite(now)) lowest_ = std::fmin(lowest_, highest_ = value);
    std::tie(last, last_gap) = std::pair(value, now);
  }
  return solutions;
}

void Inverter::search_outward(double from, double step, std::vector<double>& solutions) {
  double last = gap(from);
  for (int k = 0;
       k < most_steps && std::isfinite(last) && last != 0 && std::abs(step) < far * (range_.to - range_.from);
       ++k) {
    const double next = from + step, now = gap(next);
    if (next == from) return;
    if (!std::isfinite(now)) {
      step /= 2;
      continue;
    }
    if (now == 0 || (now < 0) != (last < 0)) return append_solution(from, next, solutions);
    if (std::abs(now) >= std::abs(last)) return;
    std::tie(from, last) = std::pair(next, now);
    step *= 1.25;
  }
}

double Inverter::interval_end(double from, double step, const std::function<bool(double)>& holds) const {
  while (std::abs(step) < far * (range_.to - range_.from)) {
    if (!holds(from + step)) return boundary(from, from + step, holds);
    from += step;
    step *= 1.5;
  }
  return std::copysign(HUGE_VAL, step);
}

double Inverter::outer_solution(double known) {
  for (const auto& [from, to] : {std::pair(range_.to, range_.outer_to), {range_.outer_from, range_.from}}) {
    bool monotone = true;
    for (const double other : from < to ? scan(from, to, cells_ / 4, monotone) : std::vector<double>()) {
      if (std::abs(other - known) > 1e-6 * (range_.to - range_.from)) return other;
    }
  }
  return no_value;
}

Inverter::Solutions Inverter::solve(double response) {
  response_ = response;
  const double cell = (range_.to - range_.from) / static_cast<double>(cells_);
  const bool is_binding = range_.source == ChosenRange::Source::given;
  bool monotone = true;
  std::vector<double> found = scan(range_.from, range_.to, cells_, monotone);
  // If the range is a guess, a curve that turns within it may have its other solution just outside.
  const bool goes_on =
      !is_binding && (found.empty() || (!monotone && range_.source != ChosenRange::Source::declared));
  if (goes_on || (found.empty() && lowest_ > range_.from)) search_outward(lowest_, -cell, found);
  if (goes_on || (found.empty() && highest_ < range_.to)) search_outward(highest_, cell, found);
  if (is_binding)
    std::erase_if(found, [&](double value) { return value < range_.from || value > range_.to; });
  std::ranges::sort(found);
  return {found, found.size() == 1 ? outer_solution(found.front()) : no_value};
}

double Inverter::uncertainty(double solution, const Variance& variance) {
  const double error = curve_.at(solution).error;
  return std::sqrt(error * error + variance(solution)) / std::abs(curve_.slope(solution));
}

std::pair<double, double> Inverter::interval(double solution, const Variance& variance) {
  if (std::isnan(variance(solution))) return {no_value, no_value};
  const double target = curve_.at(solution).eta, width = range_.to - range_.from;
  const auto holds = [&](double value) {
    const auto [eta, error] = curve_.at(value);
    return std::abs(eta - target) <= curve_.quantile() * std::sqrt(error * error + variance(value));
  };
  const double step = width / static_cast<double>(16 * cells_);
  const double lower = interval_end(solution, -step, holds), upper = interval_end(solution, step, holds);
  // If the slope may be zero, the values that fit are all but those of a gap.
  if (std::isinf(lower) != std::isinf(upper) && holds(solution - far * width) &&
      holds(solution + far * width))
    return {-HUGE_VAL, HUGE_VAL};
  return {lower, upper};
}

}  // namespace fedric
