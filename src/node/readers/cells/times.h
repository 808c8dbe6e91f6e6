#pragma once

#include <algorithm>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace fedric::readers {

/// A cell's value in seconds (see Role::time) under each order of day and month. The two values are equal for
/// ISO 8601, for a named month and for a time of day.
struct TimeReadings {
  std::optional<double> day_first, month_first;
  /// Set only for a date with a two-digit year, which always needs --date-order.
  std::optional<double> year_first;
  bool short_year = false;
  /// The time of day of a cell such as 14.30.00, which may be a date as well.
  std::optional<double> dotted_clock;

  bool any() const { return has_ordinary() || dotted_clock; }
  bool has_ordinary() const { return day_first || month_first || year_first; }
  /// 'd' or 'm' if this cell proves which comes first in its column, or 0.
  char proves() const {
    return short_year || day_first.has_value() == month_first.has_value() ? '\0' : day_first ? 'd' : 'm';
  }
  std::optional<double> under(char first) const {
    if (first == 'y') return short_year ? year_first : day_first == month_first ? day_first : std::nullopt;
    return first == 'd' ? day_first : month_first;
  }
};

/// Reads a trimmed cell.
TimeReadings read_time(std::string_view cell);

inline constexpr std::int64_t seconds_per_day = 86400;

/// 9999-12-31, which databases write for "not yet", and the start of the years that a date may have.
inline constexpr double last_day = 253402214400, first_day = -62135596800;

/// The time as --na matches it: 9999-12-31 and all that is later are one time, since writers differ in its
/// last digits, and so is all up to the year 1.
inline double marker_time(double seconds) { return std::clamp(seconds, first_day, last_day); }

/// Formats a time of day as "14:30:00", plus any fraction of a second.
std::string clock_text(std::int64_t seconds, std::int64_t nanoseconds);

/// Formats a Unix time as "2024-03-05", plus the time if not midnight. Empty outside the years 1 to 9999.
std::string instant_text(std::int64_t seconds, std::int64_t nanoseconds);

}  // namespace fedric::readers
