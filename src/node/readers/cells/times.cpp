#include "node/readers/cells/times.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <chrono>

#include "node/readers/cells/numbers.h"

namespace fedric::readers {
namespace {

namespace chrono = std::chrono;

/// A run of digits, or the name of a month.
struct Part {
  int value = 0;
  std::size_t digits = 0;

  bool named() const { return digits == 0 && value > 0; }
};

class Scanner {
 public:
  explicit Scanner(std::string_view text) : text_(text) {}

  bool done() const { return text_.empty(); }

  /// Takes one of `characters` and returns it, or returns 0.
  char take_one(std::string_view characters) {
    if (done() || characters.find(text_.front()) == characters.npos) return '\0';
    const char taken = text_.front();
    text_.remove_prefix(1);
    return taken;
  }

  bool take_word(std::string_view lower) {
    if (!spells(text_.substr(0, lower.size()), lower)) return false;
    text_.remove_prefix(lower.size());
    return true;
  }

  void skip_spaces() {
    while (take_word(" ") || take_word("\u202F") || take_word("\u00A0")) {
    }
  }

  Part number(std::size_t most_digits) {
    Part part;
    for (; part.digits < most_digits && !done() && is_digit(text_.front()); ++part.digits) {
      part.value = 10 * part.value + (text_.front() - '0');
      text_.remove_prefix(1);
    }
    return part;
  }

  Part number_or_month() {
    constexpr std::array<std::string_view, 12> months{"january",   "february", "march",    "april",
                                                      "may",       "june",     "july",     "august",
                                                      "september", "october",  "november", "december"};
    if (!done() && is_digit(text_.front())) return number(8);
    for (int month = 1; const std::string_view name : months) {
      if (take_word(name) || (month == 9 && take_word("sept")) || take_word(name.substr(0, 3)))
        return {month, 0};
      ++month;
    }
    return {};
  }

 private:
  std::string_view text_;
};

/// The seconds by which the zone is ahead of UTC; 0 if there is none.
std::optional<int> zone_offset(Scanner& in) {
  in.skip_spaces();
  if (in.take_word("z")) return 0;
  if (!in.take_word("utc")) in.take_word("gmt");
  const char sign = in.take_one("+-");
  if (sign == '\0') return 0;
  const Part hours = in.number(2);
  in.take_one(":");
  const Part minutes = in.number(2);
  if (hours.digits == 0 || hours.value > 18 || minutes.digits == 1 || minutes.value > 59) return std::nullopt;
  return (sign == '-' ? -60 : 60) * (60 * hours.value + minutes.value);
}

/// Reads the rest of the cell as a time of day. `compact` allows ISO 8601's form without colons.
std::optional<double> clock_seconds(Scanner& in, bool compact) {
  Part hour = in.number(2);
  const char separator = in.take_one(":.");
  if (hour.digits == 0 || (separator == '\0' && !compact)) return std::nullopt;
  const Part minute = in.number(2);
  const bool has_seconds = in.take_one(separator == '.' ? "." : ":") != '\0';
  // 14.30 could be hours with decimals.
  if (separator == '.' && !has_seconds) return std::nullopt;
  const Part second = in.number(2);
  if (minute.digits != 2 || minute.value > 59 || second.value > 60) return std::nullopt;
  if (second.digits != (has_seconds ? 2 : 0) && !(compact && second.digits == 2)) return std::nullopt;
  double fraction = 0;
  if (second.digits > 0 && in.take_one(".,") != '\0') {
    const Part digits = in.number(9);
    double scale = 1;
    for (std::size_t i = 0; i < digits.digits; ++i) scale *= 10;
    fraction = digits.value / scale;
    in.number(9);
  }
  in.skip_spaces();
  const bool afternoon = in.take_word("pm") || in.take_word("p.m.");
  if (afternoon || in.take_word("am") || in.take_word("a.m.")) {
    if (hour.value > 12) return std::nullopt;
    hour.value = hour.value % 12 + (afternoon ? 12 : 0);
  }
  const int whole = 3600 * hour.value + 60 * minute.value + second.value;
  const auto offset = zone_offset(in);
  if (whole > 86400 || !offset || !in.done()) return std::nullopt;
  return (whole - *offset) + fraction;
}

std::optional<double> date_seconds(Part year, Part month, Part day, double clock) {
  if ((year.digits != 2 && year.digits != 4) || month.digits > 2 || day.digits == 0 || day.digits > 2)
    return {};
  // The pivot of POSIX's strptime.
  if (year.digits == 2) year.value += year.value < 69 ? 2000 : 1900;
  const chrono::year_month_day date{chrono::year(year.value),
                                    chrono::month(static_cast<unsigned>(month.value)),
                                    chrono::day(static_cast<unsigned>(day.value))};
  if (!date.ok()) return std::nullopt;
  return 86400.0 * static_cast<double>(chrono::sys_days(date).time_since_epoch().count()) + clock;
}

std::optional<std::array<Part, 3>> date_parts(Scanner& in) {
  const Part first = in.number_or_month();
  if (first.digits == 8) {
    return std::array<Part, 3>{
        {{first.value / 10000, 4}, {first.value / 100 % 100, 2}, {first.value % 100, 2}}};
  }
  const char separator = in.take_one("-/. ");
  in.skip_spaces();
  const Part second = in.number_or_month();
  const char again = in.take_one("-/., ");
  in.skip_spaces();
  const Part third = in.number(4);
  if (separator == '\0' || again == '\0') return std::nullopt;
  if (!first.named() && !second.named() && (separator != again || separator == ' ')) return std::nullopt;
  return std::array{first, second, third};
}

TimeReadings read_ordinary(std::string_view cell) {
  Scanner in(cell);
  if (cell.substr(0, 3).find(':') != cell.npos) {
    const auto seconds = clock_seconds(in, false);
    return {seconds, seconds};
  }
  const auto parts = date_parts(in);
  if (!parts) return {};
  std::optional<double> clock = 0;
  if (!in.done()) {
    const char separator = in.take_one("Tt ,_");
    in.skip_spaces();
    clock = separator == '\0' ? std::nullopt : clock_seconds(in, separator == 'T');
  }
  if (!clock) return {};
  const auto [a, b, c] = *parts;
  if (a.digits == 4 || a.named() || (b.named() && c.digits == 4)) {
    const auto seconds = a.digits == 4 ? date_seconds(a, b, c, *clock)
                         : a.named()   ? date_seconds(c, a, b, *clock)
                                       : date_seconds(c, b, a, *clock);
    return {seconds, seconds};
  }
  return {date_seconds(c, b, a, *clock), date_seconds(c, a, b, *clock), date_seconds(a, b, c, *clock),
          c.digits != 4};
}

}  // namespace

TimeReadings read_time(std::string_view cell) {
  // The shortest is 1:00, and all have a digit.
  if (cell.size() < 4 || std::ranges::all_of(cell, is_letter)) return {};
  std::string scratch;
  cell = to_half_width(cell, scratch);
  TimeReadings readings = read_ordinary(cell);
  if (cell.substr(0, 3).find('.') != cell.npos) {
    Scanner in(cell);
    readings.dotted_clock = clock_seconds(in, false);
  }
  return readings;
}

std::string clock_text(std::int64_t seconds, std::int64_t nanoseconds) {
  std::string text = fmt::format("{:02}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60);
  if (nanoseconds == 0) return text;
  text += fmt::format(".{:09}", nanoseconds);
  while (text.ends_with("000")) text.resize(text.size() - 3);
  return text;
}

std::string instant_text(std::int64_t seconds, std::int64_t nanoseconds) {
  constexpr chrono::sys_days first = chrono::year(1) / 1 / 1, end = chrono::year(10000) / 1 / 1;
  const chrono::sys_seconds instant{chrono::seconds(seconds)};
  if (instant < first || instant >= end) return {};
  const chrono::sys_days day = chrono::floor<chrono::days>(instant);
  const chrono::year_month_day date(day);
  std::string text = fmt::format("{:04}-{:02}-{:02}", static_cast<int>(date.year()),
                                 static_cast<unsigned>(date.month()), static_cast<unsigned>(date.day()));
  if (instant != day || nanoseconds != 0) text += " " + clock_text((instant - day).count(), nanoseconds);
  return text;
}

}  // namespace fedric::readers
