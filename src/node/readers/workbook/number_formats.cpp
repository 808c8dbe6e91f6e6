#include "node/readers/workbook/number_formats.h"

#include <cctype>
#include <cmath>

#include "node/readers/cells/numbers.h"
#include "node/readers/cells/times.h"

namespace fedric::readers {
namespace {

/// Reduces a format code to its placeholders in lower case, dropping literal text, colours, conditions and
/// locales. An elapsed-time field such as [h] becomes "[s".
std::string placeholders(std::string_view code) {
  std::string kept;
  for (std::size_t at = 0; at < code.size() && code[at] != ';'; ++at) {
    const char c = code[at];
    if (c == '\\' || c == '_' || c == '*') {
      ++at;
    } else if (c == '"' || c == '[') {
      const std::size_t close = std::min(code.find(c == '"' ? '"' : ']', at + 1), code.size());
      const std::string_view inside = code.substr(at + 1, close - at - 1);
      if (c == '[' && !inside.empty() && inside.find_first_not_of("hmsHMS") == inside.npos) kept += "[s";
      at = close;
    } else {
      kept += static_cast<char>(std::tolower(static_cast<unsigned char>(c)));
    }
  }
  return kept;
}

/// A format with no year may hide a true date. But one in the calendar's first ten years is far less likely
/// than a sum or a difference of times.
bool is_length(double days, NumberFormat format) {
  return format == NumberFormat::elapsed || (format == NumberFormat::clock && days < 3653);
}

/// The days in a duration such as -P1DT2H30M. Nothing if it has years or months, or is not one.
std::optional<double> duration_days(std::string_view text) {
  const double sign = take(text, {"-"}) ? -1 : 1;
  if (!take(text, {"P"}) || text.empty()) return std::nullopt;
  double seconds = 0;
  for (bool in_time = false; !text.empty();) {
    in_time |= take(text, {"T"});
    const std::size_t end = text.find_first_not_of("0123456789.");
    const std::optional<double> count = read_number(text.substr(0, end)).point;
    if (!count || end == text.npos) return std::nullopt;
    const std::size_t unit = std::string_view(in_time ? "--HMS" : "WD").find(text[end]);
    if (unit != text.npos) seconds += *count * std::array{604800, 86400, 3600, 60, 1}[unit];
    if ((unit == text.npos && *count != 0) || text[end] == '-') return std::nullopt;
    text.remove_prefix(end + 1);
  }
  return sign * seconds / seconds_per_day;
}

}  // namespace

NumberFormat built_in_format(std::uint32_t id) {
  const auto within = [&](std::uint32_t first, std::uint32_t last) { return id >= first && id <= last; };
  // Those from 27 to 36 and from 50 are for East Asia and Thailand.
  if (id == 46 || id == 79) return NumberFormat::elapsed;
  if (id == 22 || id == 77) return NumberFormat::moment;
  if (within(18, 21) || within(32, 35) || within(45, 47) || within(55, 56) || within(75, 80))
    return NumberFormat::clock;
  if (within(14, 17) || within(27, 36) || within(50, 58) || within(71, 81)) return NumberFormat::date;
  return NumberFormat::number;
}

NumberFormat custom_format(std::string_view code) {
  const std::string kept = placeholders(code);
  const auto has = [&](std::string_view letters) { return kept.find_first_of(letters) != kept.npos; };
  // Only a fraction of a second has digits in a time, so "0.0 mg" is a number with its unit left unquoted.
  const std::size_t digit = kept.find_first_of("0#?");
  const bool has_digits = digit != kept.npos && (digit < 2 || kept[digit - 2] != 's');
  if (has_digits || kept.starts_with("general") || kept.starts_with("standard")) return NumberFormat::number;
  if (has("[")) return NumberFormat::elapsed;
  if (has("hs")) return has("y") ? NumberFormat::moment : NumberFormat::clock;
  return has("ymd") ? NumberFormat::date : NumberFormat::number;
}

std::string serial_text(double days, NumberFormat format, bool from_1904) {
  constexpr std::int64_t day = 1000 * seconds_per_day;
  if (!(std::abs(days) < 1e7)) return {};
  std::int64_t milliseconds = std::llround(days * day);
  if (format != NumberFormat::date && milliseconds >= 0 && milliseconds < day)
    return clock_text(milliseconds / 1000, milliseconds % 1000 * 1'000'000);
  if (!is_length(days, format)) {
    // The 1900 system counts a 29 February 1900, its day 60, which never was.
    if (!from_1904 && milliseconds / day == 60) return {};
    if (!from_1904 && milliseconds >= 0 && milliseconds < 60 * day) milliseconds += day;
    milliseconds -= (from_1904 ? 24107 : 25569) * day;
  }
  const std::int64_t part = (milliseconds % 1000 + 1000) % 1000;
  return instant_text((milliseconds - part) / 1000, part * 1'000'000);
}

std::string iso_time_text(std::string text, NumberFormat format, bool from_1904) {
  if (const std::optional<double> days = duration_days(text))
    return serial_text(*days, NumberFormat::elapsed, from_1904);
  if (text.starts_with('T')) text.erase(0, 1);
  // Drop any decimals past nine.
  if (const std::size_t point = text.find('.'); point != text.npos) {
    const std::size_t end = std::min(text.find_first_not_of("0123456789", point + 1), text.size());
    if (end > point + 10) text.erase(point + 10, end - point - 10);
  }
  const std::optional<double> seconds = text.find('-') == 4 ? read_time(text).day_first : std::nullopt;
  if (!seconds) return text;
  const double days = *seconds / seconds_per_day + (from_1904 ? 24107 : 25569);
  return is_length(days, format) ? serial_text(days, format, from_1904) : text;
}

}  // namespace fedric::readers
