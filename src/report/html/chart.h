#pragma once

#include <span>
#include <string>
#include <string_view>

#include "report/html/axis.h"

// Drawings in inline SVG. Places are percentages, so a drawing takes the width that it is given while its
// text, lines and dots keep their size. A `style` names classes of the style sheet.
namespace fedric::html {

/// The colours that a reader can tell apart, and the style of each.
inline constexpr std::size_t series_colours = 6;
std::string series_style(std::size_t series);

class Chart {
 public:
  using Values = std::span<const double>;

  Chart(Axis x, Axis y) : x_(std::move(x)), y_(std::move(y)) {}

  /// Lines and bands leave gaps at values that are not finite.
  void line(Values x, Values y, std::string_view style);
  void band(Values x, Values lower, Values upper, std::string_view style);
  /// Fills the chart with a square of `side` × `side` values, by rows from the bottom, and adds their key.
  void shade(Values values, std::size_t side, std::string_view name);
  /// Draws a vertical line.
  void rule(double x, std::string_view style);
  void dot(double x, double y, std::string_view style);
  /// Adds to the legend.
  void explain(std::string_view style, std::string_view label);

  /// Adds a line to a table under the chart, with a cell under each of the axis's `fixed_ticks`.
  void tabulate(std::string_view style, std::string_view label, std::span<const Html> cells);

  Html figure(std::string_view title, std::string_view table_title = "") const;

 private:
  Html point(double x, double y) const;

  Axis x_, y_;
  /// Shapes stretch with the chart, and marks do not.
  Html shapes_, marks_, legend_, table_;
};

/// A drawing along one axis, for a cell of a table. Values past the axis are cut off.
class Strip {
 public:
  /// The axis must outlive the strip.
  explicit Strip(const Axis& axis) : axis_(axis) {}

  Strip& rule(double x, std::string_view style = "zero");
  Strip& range(double from, double to, std::string_view style);
  Strip& dot(double x, std::string_view style);
  Html finish() const;

 private:
  const Axis& axis_;
  Html marks_;
};

/// The title and the ticks, to head a column of strips.
Html strip_heading(const Axis& axis);

}  // namespace fedric::html
