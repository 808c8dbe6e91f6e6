#include "report/survival.h"

#include <algorithm>

#include "report/html/chart.h"
#include "report/html/page.h"
#include "report/html/sections.h"
#include "support/text.h"

namespace fedric::html {
namespace {

/// The corners of a curve that falls at each time, as far as the last at which a row is at risk.
std::vector<double> stairs(const SurvivalCurves::Curve& curve, std::span<const double> values, double first,
                           bool is_time) {
  std::vector<double> corners{first};
  const auto last = std::ranges::find_if(curve.at_risk.rbegin(), curve.at_risk.rend(),
                                         [](double rows) { return rows > 0; });
  for (std::size_t k = 0, end = static_cast<std::size_t>(curve.at_risk.rend() - last); k < end; ++k) {
    if (curve.events[k] > 0 || k + 1 == end)
      corners.insert(corners.end(), {is_time ? values[k] : corners.back(), values[k]});
  }
  return corners;
}

/// At most a few of the grid's times, evenly through it.
std::vector<std::size_t> labelled_times(const SurvivalCurves& found, const Axis& axis) {
  std::vector<std::size_t> places;
  for (const Axis::Tick& tick : axis.ticks(8)) {
    const auto place = std::ranges::find(found.times, tick.value);
    if (place == found.times.end()) {
      places.clear();
      break;
    }
    places.push_back(static_cast<std::size_t>(place - found.times.begin()));
  }
  if (places.size() > 2) return places;
  constexpr double least_gap = 11;
  places = {0};
  for (std::size_t k = 1; k < found.times.size(); ++k) {
    if (axis.percent(found.times[k]) - axis.percent(found.times[places.back()]) >= least_gap)
      places.push_back(k);
  }
  return places;
}

Html curves_figure(const SurvivalCurves& found) {
  const double first = std::min(found.times.front(), 0.0), last = found.times.back();
  Axis time{found.time, first, last > first ? last : first + 1};
  const std::vector<std::size_t> labelled = labelled_times(found, time);
  for (const std::size_t k : labelled) time.fixed_ticks.push_back(found.times[k]);
  Chart chart(time, {"Survival", -0.01, 1.01});
  for (std::size_t c = 0; c < found.curves.size(); ++c) {
    const SurvivalCurves::Curve& curve = found.curves[c];
    const std::vector<double> times = stairs(curve, found.times, first, true);
    const std::string style = series_style(c);
    chart.band(times, stairs(curve, curve.lower, 1, false), stairs(curve, curve.upper, 1, false), style);
    chart.line(times, stairs(curve, curve.survival, 1, false), style + (c < series_colours ? "" : " dashed"));
    // Those still followed after a time are at risk at the next.
    std::vector<Html> counts;
    counts.reserve(labelled.size());
    for (const std::size_t k : labelled)
      counts.push_back(k + 1 < found.times.size() ? number(std::round(curve.at_risk[k + 1]), 12) : Html());
    chart.tabulate(style + (c < series_colours ? "" : " dashed"), curve_label(found, curve), counts);
  }
  return markup(
      R"(<div class="figures large single">{}</div>)",
      chart.figure(found.by.empty() ? "Kaplan–Meier curve" : "Kaplan–Meier curves by " + join(found.by),
                   found.is_weighted ? "Weighted number at risk" : "Number at risk"));
}

}  // namespace

Html curves_section(const SurvivalCurves& found) {
  return markup("<p class=\"formula\">{}</p>\n", found.formula) +
         note(markup("The bands are pointwise {}% confidence intervals{}. Each row's time counts as the next "
                     "of {} public times, so the curves and the medians are known to that step. The numbers "
                     "at risk are those still followed after each time.",
                     rounded(100 * found.level), found.is_robust ? ", from robust errors" : "",
                     found.times.size())) +
         curves_figure(found) + (found.log_rank ? markup("<p>{}.</p>\n", log_rank_text(found)) : Html()) +
         table_of(median_cells(found));
}

}  // namespace fedric::html

namespace fedric {

std::string curves_page(const SurvivalCurves& found) {
  const std::string title = "Survival";
  return html::document(title,
                        html::markup("<header><h1>{}</h1></header>\n<main>{}</main>", title,
                                     html::curves_section(found)),
                        "from the sites' counts")
      .source;
}

}  // namespace fedric
