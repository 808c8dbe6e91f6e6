#include "report/html/forest.h"

#include <algorithm>

namespace fedric::html {

Forest::Forest(std::string title, std::span<const Estimate> estimates, bool of_ratios)
    : of_ratios_(of_ratios) {
  double largest = 0;
  for (const Estimate& estimate : estimates) largest = std::fmax(largest, std::abs(estimate.value));
  std::vector<double> ends{shown(0)};
  for (const auto& [value, half] : estimates) {
    const double reach = std::min(half, std::max(2 * largest, of_ratios ? 1.5 : 0));
    ends.insert(ends.end(), {shown(value), shown(value - reach), shown(value + reach)});
  }
  axis_ = Axis::around(std::move(title), ends, of_ratios ? Axis::Scale::log : Axis::Scale::linear);
}

int Forest::digits(Estimate estimate) const {
  const double centre = shown(estimate.value);
  return std::clamp(Axis{.from = centre, .to = centre}.digits(shown(estimate.value + estimate.half) - centre),
                    of_ratios_ ? 3 : 4, 10);
}

Html Forest::value(Estimate estimate) const { return number(shown(estimate.value), digits(estimate)); }

Html Forest::interval(Estimate estimate) const {
  if (std::isnan(estimate.value + estimate.half)) return number(std::nan(""));
  return markup("<span>{} to</span> <span>{}</span>",
                number(shown(estimate.value - estimate.half), digits(estimate)),
                number(shown(estimate.value + estimate.half), digits(estimate)));
}

Html Forest::strip(Estimate estimate, std::optional<double> beside) const {
  const auto within = [&](double value) {
    return std::isnan(value) ? value : std::clamp(shown(value), axis_.from, axis_.to);
  };
  Strip strip(axis_);
  strip.rule(shown(0));
  if (beside) strip.rule(shown(*beside), "own");
  strip.range(within(estimate.value - estimate.half), within(estimate.value + estimate.half), "interval");
  return strip
      .dot(shown(estimate.value),
           estimate.value == 0 || std::abs(estimate.value) <= estimate.half ? "hollow" : "solid")
      .finish();
}

}  // namespace fedric::html
