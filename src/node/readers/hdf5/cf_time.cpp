#include <chrono>

#include "node/readers/cells/numbers.h"
#include "node/readers/cells/times.h"
#include "node/readers/hdf5/cf_coding.h"

namespace fedric::readers {
namespace {

namespace chrono = std::chrono;

/// NumPy's name for a unit of time, or "" if it has no fixed length.
std::string_view numpy_unit(std::string_view name) {
  constexpr std::pair<std::string_view, std::string_view> units[]{{"|week|", "W"},
                                                                  {"|day|d|", "D"},
                                                                  {"|hour|hr|h|", "h"},
                                                                  {"|minute|min|", "m"},
                                                                  {"|second|sec|s|", "s"},
                                                                  {"|millisecond|msec|ms|", "ms"},
                                                                  {"|microsecond|usec|us|", "us"},
                                                                  {"|nanosecond|nsec|ns|", "ns"}};
  if (name.size() > 2 && name.ends_with('s')) name.remove_suffix(1);
  for (const auto& [names, unit] : units)
    if (is_listed(name, names)) return unit;
  return {};
}

/// Takes up to `digits` digits. -1 if there is none.
int take_number(std::string_view& text, std::size_t digits) {
  if (text.empty() || !is_digit(text.front())) return -1;
  int value = 0;
  const char* const first = std::to_address(text.begin());
  text.remove_prefix(std::from_chars(first, first + std::min(digits, text.size()), value).ptr - first);
  return value;
}

std::size_t leading_digits(std::string_view text) {
  return static_cast<std::size_t>(std::ranges::find_if_not(text, is_digit) - text.begin());
}

/// The days since 1970, of 2024-3-15 or 20240315. The standard calendar is the Julian one before 15 October
/// 1582.
std::optional<double> take_date(std::string_view& text, std::string_view calendar) {
  const bool packed = leading_digits(text) == 8;
  const int year = take_number(text, 4);
  const int month = packed || take(text, {"-"}) ? take_number(text, 2) : 1;
  const int day = packed || take(text, {"-"}) ? take_number(text, 2) : 1;
  if (year < 0 || month < 0 || day < 0 || leading_digits(text) > 0) return std::nullopt;
  const chrono::year_month_day date = chrono::year(year) / month / day;
  const bool julian =
      calendar == "julian" || (calendar != "proleptic_gregorian" && date < chrono::year(1582) / 10 / 15);
  if (!date.ok() || (julian && year == 0)) return std::nullopt;
  // The Julian calendar falls a day behind at the end of February in three of four century years.
  const int century = (year - (month <= 2)) / 100;
  return chrono::sys_days(date).time_since_epoch().count() + (julian ? century - century / 4 - 2 : 0);
}

/// Parses an optional time of day and time zone, as seconds since midnight UTC.
std::optional<double> read_clock(std::string_view text) {
  text = trim(text);
  take(text, {"t"});
  double seconds = 0;
  // Without colons, the time is 12, 1215 or 121530.
  const std::size_t digits = leading_digits(text);
  if (const int hour = take_number(text, 2); hour >= 0) {
    const int minute = digits >= 4 || take(text, {":"}) ? take_number(text, 2) : 0;
    const bool has_seconds = digits == 6 || take(text, {":"});
    const int second = has_seconds ? take_number(text, 2) : 0;
    if (leading_digits(text) > 0 || (text.starts_with('.') && !has_seconds)) return std::nullopt;
    if (hour > 24 || minute < 0 || minute > 59 || second < 0 || second > 60) return std::nullopt;
    seconds = 3600 * hour + 60 * minute + second;
    if (text.starts_with('.')) {
      const std::string_view fraction = text.substr(0, text.find_first_not_of("0123456789", 1));
      seconds += read_number(fraction).point.value_or(0);
      text.remove_prefix(fraction.size());
    }
  }
  text = trim(text);
  take(text, {"z", "utc", "gmt"});
  if (text.empty()) return seconds;
  const int sign = take(text, {"-"}) ? -1 : 1;
  take(text, {"+"});
  const int hours = take_number(text, leading_digits(text) == 3 ? 1 : 2);
  take(text, {":"});
  const int minutes = text.empty() ? 0 : take_number(text, 2);
  if (hours < 0 || hours > 18 || minutes < 0 || minutes > 59 || !text.empty()) return std::nullopt;
  return seconds - sign * (3600 * hours + 60 * minutes);
}

}  // namespace

std::optional<Clock> cf_clock(std::string_view units, std::string_view calendar) {
  constexpr std::array<std::string_view, 5> calendars{"", "standard", "gregorian", "proleptic_gregorian",
                                                      "julian"};
  const std::string text = fold(units), kind = fold(calendar);
  // UDUNITS has four words for an origin.
  constexpr std::array<std::string_view, 4> words{" since ", " after ", " from ", " ref "};
  const auto word =
      std::ranges::find_if(words, [&](std::string_view own) { return text.find(own) != text.npos; });
  if (word == words.end()) {
    // Unfolded, since H, S and mS are other units.
    Element tick;
    if (!set_time_unit(numpy_unit(text), tick) || (units.size() <= 2 && units != text)) return std::nullopt;
    return Clock{tick.seconds_per_tick, tick.ticks_per_second, 0, true};
  }
  const std::string_view since = *word;
  const std::size_t at = text.find(since);
  Clock clock;
  std::string_view origin = trim(std::string_view(text).substr(at + since.size()));
  if (std::ranges::count(calendars, kind) == 0) {
    clock.fault = fmt::format("has the calendar '{}', whose days are not real ones", printable(calendar));
  } else if (Element tick; !set_time_unit(numpy_unit(trim(std::string_view(text).substr(0, at))), tick)) {
    clock.fault =
        fmt::format("counts '{}', which is not a fixed length of time", printable(text.substr(0, at)));
  } else {
    clock = {tick.seconds_per_tick, tick.ticks_per_second};
    const std::optional<double> day = take_date(origin, kind), seconds = read_clock(origin);
    if (day && seconds) clock.epoch = *day * seconds_per_day + *seconds;
    if (!day || !seconds) clock.fault = "has units whose date is not of the form 1970-01-01 00:00:00";
  }
  return clock;
}

}  // namespace fedric::readers
