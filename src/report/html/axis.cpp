#include "report/html/axis.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <ctime>

#include "support/round_step.h"
#include "support/text.h"

namespace fedric::html {
namespace {

constexpr double day = 86400;

double time_step(double least) {
  for (const double step : {1, 5, 15, 60, 300, 900, 3600, 3 * 3600, 6 * 3600, 12 * 3600}) {
    if (step >= least) return step;
  }
  return day * round_step(std::max(1.0, least / day));
}

std::vector<double> multiples(double step, double from, double to, int most) {
  std::vector<double> values;
  for (int k = 0; k < most; ++k) {
    const double value = (std::ceil(from / step - 1e-9) + k) * step;
    if (value <= to + 1e-9 * step) values.push_back(value);
  }
  return values;
}

}  // namespace

Axis Axis::around(std::string title, std::span<const double> values, Scale scale) {
  const bool log = scale == Scale::log;
  double low = HUGE_VAL, high = -low;
  for (const double value : values) {
    const double place = log ? std::log10(value) : value;
    if (!std::isfinite(place)) continue;
    low = std::min(low, place);
    high = std::max(high, place);
  }
  if (low > high) low = high = 0;
  // Rounding errors in a constant must not fill the chart.
  const double size = std::max(std::abs(low), std::abs(high));
  const double margin = high - low > 1e-12 * size ? (high - low) / 25 : size > 0 ? size / 10 : 1;
  const auto value_at = [&](double place) { return log ? std::pow(10, place) : place; };
  return {std::move(title), value_at(low - margin), value_at(high + margin), scale};
}

double Axis::percent(double value) const {
  if (scale != Scale::log) return (value - from) / (to - from) * 100;
  return (std::log(value) - std::log(from)) / (std::log(to) - std::log(from)) * 100;
}

int Axis::digits(double step) const {
  const double needed = std::ceil(std::log10(std::max(std::abs(from), std::abs(to)) / step)) + 1;
  return needed > 3 ? static_cast<int>(std::min(needed, 17.0)) : 3;
}

std::vector<Axis::Tick> Axis::ticks(int most) const {
  std::vector<Tick> result;
  if (!fixed_ticks.empty()) {
    for (const double value : fixed_ticks) result.push_back({value, number(value, 10)});
  } else if (scale == Scale::log && to > 100 * from) {
    const double low = std::log10(from), high = std::log10(to);
    for (const double power : multiples(std::ceil((high - low) / (most - 0.5)), low, high, most))
      result.push_back({std::pow(10, power), number(std::pow(10, power))});
  } else if (scale == Scale::log && to > 3 * from && from < 1 && to > 1) {
    // Ratios are read by doubling and halving.
    const double low = std::log2(from), high = std::log2(to);
    for (const double power : multiples(std::ceil((high - low) / (most - 0.5)), low, high, most))
      result.push_back({std::exp2(power), number(std::exp2(power), 6)});
  } else if (scale == Scale::time) {
    const double step = time_step((to - from) / (most - 0.5));
    for (const double value : multiples(step, from, to, most))
      result.push_back({value, text(time_text(value, step))});
  } else {
    const double step = round_step((to - from) / (most - 0.5));
    for (const double value : multiples(step, from, to, most))
      result.push_back({value, number(value, std::max(digits(step), 6))});
  }
  std::erase_if(result, [&](const Tick& tick) { return !std::isfinite(percent(tick.value)); });
  return result;
}

std::string time_text(double seconds, double step) {
  if (!(std::abs(seconds) < 1e11)) return rounded(seconds);
  std::string pattern = std::abs(seconds) > 2 * day || step >= day ? "%F" : "";
  if (step < day) pattern += std::string(pattern.empty() ? "" : " ") + (step < 60 ? "%T" : "%R");
  const auto time = static_cast<std::time_t>(std::round(seconds));
  std::tm parts{};
  gmtime_r(&time, &parts);
  std::array<char, 32> letters{};
  return {letters.data(), std::strftime(letters.data(), letters.size(), pattern.c_str(), &parts)};
}

}  // namespace fedric::html
