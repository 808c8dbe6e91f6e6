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

/// The last value on the way from `inside` to `outside` at which `holds` does.
double boundary(double inside, double outside, const std::function<bool(double)>& holds) {
  for (int step = 0; step < most_steps; ++step) {
    const double middle = std::midpoint(inside, outside);
    if (middle == inside || middle == outside) break;
    (holds(middle) ? inside : outside) = middle;
  }
  return inside;
}

}  // namespace

Inverter::Inverter(const Model& model, std::size_t variable, const ChosenRange& range, bool binding,
                   std::optional<double> interval)
    : fitted_(model.layout()),
      mean_(model, std::nullopt),
      variable_(variable),
      cells_(std::clamp<std::size_t>(16 * model.estimates.terms.size(), 128, 4096)),
      range_(range),
      binding_(binding) {
  if (interval) band_.emplace(model, interval);
}

const std::vector<double>& Inverter::terms_at(double value) {
  place_.values[variable_] = {value};
  fitted_.for_each(place_, [&](std::span<const double> phi) { phi_.assign(phi.begin(), phi.end()); });
  return phi_;
}

double Inverter::gap(double value) { return mean_.at(terms_at(value)).front() - response_; }

void Inverter::append_solution(double one, double other, std::vector<double>& solutions) {
  const double first = gap(one), size = std::max(std::abs(first), std::abs(gap(other)));
  const double before = boundary(one, other, [&](double value) { return (gap(value) < 0) == (first < 0); });
  const double after = std::nextafter(before, other),
               value = std::abs(gap(before)) < std::abs(gap(after)) ? before : after;
  // The model may only jump across the response, or have a pole there.
  if (std::abs(gap(value)) <= 1e-6 * size + 1e-12 * std::abs(response_)) solutions.push_back(value);
}

std::vector<double> Inverter::solutions_in_range(bool& monotone) {
  std::vector<double> solutions;
  double last = no_value, last_gap = no_value, direction = 0;
  lowest_ = highest_ = no_value;
  for (std::size_t k = 0; k <= cells_; ++k) {
    const double value =
                     std::lerp(range_.from, range_.to, static_cast<double>(k) / static_cast<double>(cells_)),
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

Inverter::Result Inverter::at(Places place, double response, const std::function<double(double)>& weight) {
  place_ = std::move(place);
  response_ = response;
  const double width = range_.to - range_.from, cell = width / static_cast<double>(cells_);
  bool monotone = true;
  std::vector<double> solutions = solutions_in_range(monotone);
  // The range is a guess, so a model that turns within it may have its other solution just outside.
  const bool goes_on = !binding_ && (solutions.empty() || !monotone);
  if (goes_on || (solutions.empty() && lowest_ > range_.from)) search_outward(lowest_, -cell, solutions);
  if (goes_on || (solutions.empty() && highest_ < range_.to)) search_outward(highest_, cell, solutions);
  if (binding_)
    std::erase_if(solutions, [&](double value) { return value < range_.from || value > range_.to; });
  Result result{static_cast<int>(std::min<std::size_t>(solutions.size(), 2))};
  if (result.solutions != 1) return result;
  result.value = solutions.front();
  if (!band_ || !(weight(result.value) > 0)) return result;

  const auto holds = [&](double value) {
    const std::vector<double>& line = band_->at(terms_at(value), weight(value));
    return line[line.size() - 2] <= response && response <= line.back();
  };
  result.lower = interval_end(result.value, -cell / 16, holds);
  result.upper = interval_end(result.value, cell / 16, holds);
  // If the slope may be zero, the values that fit are all but those of a gap.
  if (std::isinf(result.lower) != std::isinf(result.upper) && holds(result.value - far * width) &&
      holds(result.value + far * width))
    std::tie(result.lower, result.upper) = std::pair(-HUGE_VAL, HUGE_VAL);
  return result;
}

}  // namespace fedric
