#include "report/html/chart.h"

#include <algorithm>
#include <cmath>

#include "support/text.h"

namespace fedric::html {
namespace {

/// The style sheet has a colour for each.
constexpr std::size_t shades = 12;

bool on_axis(double percent) { return percent >= -0.01 && percent <= 100.01; }

/// Calls draw(first, end) for each run of places at which `exists` holds.
void for_runs(std::size_t count, const auto& exists, const auto& draw) {
  for (std::size_t first = 0, end = 0; first < count; first = end + 1) {
    for (end = first; end < count && exists(end);) ++end;
    if (end > first) draw(first, end);
  }
}

Html vertical_line(double percent, std::string_view style) {
  return markup(R"(<line class="{0}" x1="{1:.2f}%" x2="{1:.2f}%" y2="100%"/>)", style, percent);
}

Html circle(double across, double down, std::string_view style) {
  return markup(R"(<circle class="{}" cx="{:.2f}%" cy="{:.2f}%" r="4"/>)", style, across, down);
}

/// As many ticks as fit side by side on an axis that is so many letters long.
std::vector<Axis::Tick> ticks_within(const Axis& axis, double letters) {
  const auto collide = [&](const Axis::Tick& left, const Axis::Tick& right) {
    const auto needed = static_cast<double>(display_width(left.label.source + right.label.source)) / 2 + 1.5;
    return (axis.percent(right.value) - axis.percent(left.value)) / 100 * letters < needed;
  };
  std::vector<Axis::Tick> ticks;
  for (int most = 8; most >= 2; --most) {
    ticks = axis.ticks(most);
    if (std::ranges::adjacent_find(ticks, collide) == ticks.end()) break;
  }
  return ticks;
}

/// A label near an end of the axis grows inward, so that it stays on the page.
Html label_under(const Axis& axis, const Axis::Tick& tick) {
  const double percent = axis.percent(tick.value);
  const bool is_long = display_width(tick.label.source) > 4;
  const char* anchor = is_long && percent > 92 ? "end" : is_long && percent < 4 ? "start" : "middle";
  return markup(R"(<text x="{:.2f}%" y="100%" dy="16" text-anchor="{}">{}</text>)", percent, anchor,
                tick.label);
}

}  // namespace

std::string series_style(std::size_t series) { return fmt::format("series{}", series % series_colours); }

Html Chart::point(double x, double y) const {
  const auto bounded = [](double percent) { return std::clamp(percent, -1e4, 1e4); };
  return markup("{:.2f},{:.2f} ", bounded(x_.percent(x)), bounded(100 - y_.percent(y)));
}

void Chart::line(Values x, Values y, std::string_view style) {
  const auto exists = [&](std::size_t k) { return std::isfinite(x_.percent(x[k]) + y_.percent(y[k])); };
  for_runs(x.size(), exists, [&](std::size_t first, std::size_t end) {
    Html points;
    for (std::size_t k = first; k < end; ++k) points += point(x[k], y[k]);
    shapes_ += markup("<polyline class=\"{}\" points=\"{}\"/>\n", style, points);
  });
}

void Chart::band(Values x, Values lower, Values upper, std::string_view style) {
  const auto exists = [&](std::size_t k) {
    return std::isfinite(x_.percent(x[k]) + y_.percent(lower[k]) + y_.percent(upper[k]));
  };
  for_runs(x.size(), exists, [&](std::size_t first, std::size_t end) {
    Html points;
    for (std::size_t k = first; k < end; ++k) points += point(x[k], lower[k]);
    for (std::size_t k = end; k-- > first;) points += point(x[k], upper[k]);
    shapes_ += markup("<polygon class=\"{}\" points=\"{}\"/>\n", style, points);
  });
}

void Chart::shade(Values values, std::size_t side, std::string_view name) {
  const Axis scale = Axis::around("", values);
  Html cells, key;
  for (std::size_t shade = 0; shade < shades; ++shade) {
    Html runs;
    for (std::size_t row = 0; row < side; ++row) {
      const auto has_shade = [&](std::size_t k) {
        return std::floor(scale.percent(values[row * side + k]) / 100 * shades) == static_cast<double>(shade);
      };
      for_runs(side, has_shade, [&](std::size_t first, std::size_t end) {
        runs += markup("M{} {}h{}v1H{}z", first, side - 1 - row, end - first, first);
      });
    }
    cells += markup("<path class=\"shade{}\" d=\"{}\"/>\n", shade, runs);
    key += markup(R"(<rect class="shade{}" x="{:.2f}%" width="{:.2f}%" height="100%"/>)", shade,
                  100.0 * static_cast<double>(shade) / shades, 100.0 / shades);
  }
  shapes_ += markup(R"svg(<g class="cells" transform="scale({})">{}</g>)svg", 100 / static_cast<double>(side),
                    cells);
  for (const Axis::Tick& tick : ticks_within(scale, 30)) key += label_under(scale, tick);
  legend_ += markup(R"(<li class="key">{}<svg>{}</svg></li>)", name, key);
}

void Chart::rule(double x, std::string_view style) {
  if (on_axis(x_.percent(x))) marks_ += vertical_line(x_.percent(x), style);
}

void Chart::dot(double x, double y, std::string_view style) {
  if (on_axis(x_.percent(x)) && on_axis(y_.percent(y)))
    marks_ += circle(x_.percent(x), 100 - y_.percent(y), style);
}

void Chart::explain(std::string_view style, std::string_view label) {
  legend_ += markup(R"(<li><i class="{}"></i>{}</li>)", style, label);
}

void Chart::tabulate(std::string_view style, std::string_view label, std::span<const Html> cells) {
  Html line;
  for (std::size_t k = 0; k < cells.size(); ++k) line += label_under(x_, {x_.fixed_ticks[k], cells[k]});
  table_ += markup(R"(<div class="legend"><span><i class="{}"></i>{}</span></div><svg>{}</svg>)", style,
                   label, line);
}

Html Chart::figure(std::string_view title, std::string_view table_title) const {
  Html grid;
  std::size_t widest = 1;
  for (const Axis::Tick& tick : y_.ticks(7)) {
    widest = std::max(widest, display_width(tick.label.source));
    grid += markup(R"(<line class="grid" x2="100%" y1="{0:.2f}%" y2="{0:.2f}%"/>)"
                   R"(<text x="-6" y="{0:.2f}%" dy="4" text-anchor="end">{1}</text>)",
                   100 - y_.percent(tick.value), tick.label);
  }
  for (const Axis::Tick& tick : ticks_within(x_, 34))
    grid += vertical_line(x_.percent(tick.value), "grid") + label_under(x_, tick);
  return markup(
      R"(<figure><figcaption>{0}</figcaption><div class="axis">{1}</div>
<div class="plot" style="padding-left:{2}ch"><svg role="img" aria-label="{0}">{3}
<svg viewBox="0 0 100 100" preserveAspectRatio="none">{4}</svg>{5}</svg></div>
<div class="axis across">{6}</div>{8}<ul class="legend">{7}</ul></figure>
)",
      title, y_.title, widest + 1, grid, shapes_, marks_, x_.title, legend_,
      table_.source.empty()
          ? Html()
          : markup(R"(<div class="axis">{}</div><div class="tabulated" style="padding-left:{}ch">{}</div>)",
                   table_title, widest + 1, table_));
}

Strip& Strip::rule(double x, std::string_view style) {
  if (on_axis(axis_.percent(x))) marks_ += vertical_line(axis_.percent(x), style);
  return *this;
}

Strip& Strip::range(double from, double to, std::string_view style) {
  const double left = axis_.percent(from), right = axis_.percent(to);
  if (std::isfinite(left + right)) {
    marks_ += markup(R"(<line class="{}" x1="{:.2f}%" x2="{:.2f}%" y1="50%" y2="50%"/>)", style,
                     std::clamp(left, 0.0, 100.0), std::clamp(right, 0.0, 100.0));
  }
  return *this;
}

Strip& Strip::dot(double x, std::string_view style) {
  if (on_axis(axis_.percent(x))) marks_ += circle(axis_.percent(x), 50, style);
  return *this;
}

Html Strip::finish() const { return markup(R"(<svg aria-hidden="true">{}</svg>)", marks_); }

Html strip_heading(const Axis& axis) {
  Html labels;
  for (const Axis::Tick& tick : ticks_within(axis, 17)) labels += label_under(axis, tick);
  return markup(R"({}<svg aria-hidden="true">{}</svg>)", axis.title, labels);
}

}  // namespace fedric::html
