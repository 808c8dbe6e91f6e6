#include "basis/time_grid.h"

#include <algorithm>
#include <cmath>

#include "basis/layout.h"
#include "support/refuse.h"
#include "support/text.h"

namespace fedric {
namespace {

constexpr std::size_t most_grid_points = 100'000;

std::vector<double> times_in(std::string_view text, char separator) {
  std::vector<double> times;
  for (std::size_t from = 0; from <= text.size();) {
    const std::size_t end = std::min(text.find(separator, from), text.size());
    const std::optional<double> time = level_value(trim(text.substr(from, end - from)));
    if (!time || (separator == ':' && std::ranges::count(text, ':') != 2))
      refuse("--times must be FROM:TO:STEP or a list, as in 0:3650:365 or 0,90,365, but is '{}'",
             printable(text));
    times.push_back(*time + 0.0);
    from = end + 1;
  }
  return times;
}

}  // namespace

TimeGrid::TimeGrid(std::string_view text) {
  const char separator = text.find(':') != text.npos ? ':' : ',';
  points_ = times_in(text, separator);
  for (const double time : points_)
    text_ += (text_.empty() ? "" : std::string(1, separator)) + number_text(time);
  if (separator == ':') {
    const double from = points_[0], step = points_[2], steps = (points_[1] - from) / step + 1e-9;
    if (!(step > 0 && steps >= 0))
      refuse("--times {} needs a STEP above 0, and a TO that is not below FROM", text_);
    points_.clear();
    // Rounding makes three steps of 0.1 the 0.3 that a file has.
    for (std::size_t k = 0; static_cast<double>(k) <= steps && k <= most_grid_points; ++k)
      points_.push_back(
          level_value(fmt::format("{:.15g}", from + static_cast<double>(k) * step)).value_or(from));
  }
  if (size() > most_grid_points)
    refuse("--times may have at most {} points; use a longer step", most_grid_points);
  rounding_ = 1e-13 * std::max(std::abs(points_.front()), std::abs(points_.back()));
  if (std::ranges::adjacent_find(points_, [&](double a, double b) { return !(b - a > 4 * rounding_); }) !=
      points_.end())
    refuse("--times must rise from each time to the next, but is {}", text_);
}

std::size_t TimeGrid::next_point(double time) const {
  return static_cast<std::size_t>(std::ranges::lower_bound(points_, time - rounding_) - points_.begin());
}

bool TimeGrid::has_point(double time) const {
  const std::size_t next = next_point(time);
  return next < size() && points_[next] <= time + rounding_;
}

TimeGrid::Stay TimeGrid::stay(double start, double stop, bool has_event) const {
  const std::size_t last = next_point(stop);
  return {std::isinf(start) ? 0 : next_point(start) + 1, std::min(last, size() - 1),
          has_event && last < size()};
}

std::string canonical_times(std::string_view text) { return TimeGrid(text).text(); }

}  // namespace fedric
