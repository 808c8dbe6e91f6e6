#pragma once

#include <span>
#include <string>
#include <vector>

#include "report/html/markup.h"

namespace fedric::html {

struct Axis {
  /// A time is in seconds, as Role::time gives it.
  enum class Scale { linear, log, time };
  struct Tick {
    double value;
    Html label;
  };

  std::string title;
  double from = 0, to = 1;
  Scale scale = Scale::linear;
  /// If there are any, they take the place of round values.
  std::vector<double> fixed_ticks;

  /// With a margin around all of `values` that the scale can show.
  static Axis around(std::string title, std::span<const double> values, Scale scale = Scale::linear);

  /// From 0 at `from` to 100 at `to`. Not finite for a value that the scale cannot show.
  double percent(double value) const;
  /// Round values, at most `most` of them.
  std::vector<Tick> ticks(int most) const;
  /// The digits that tell apart values a `step` apart.
  int digits(double step) const;
};

/// A time in seconds as a date, a time of day or both, as precise as a `step` in seconds calls for.
std::string time_text(double seconds, double step);

}  // namespace fedric::html
