#include "node/readers/cells/numbers.h"

#include <fast_float/fast_float.h>

#include <algorithm>
#include <limits>

namespace fedric::readers {
namespace {

/// Takes a sign off `text`, and returns true for a minus. Word processors turn a minus into an en dash.
bool take_sign(std::string_view& text) {
  if (take(text, {"-", "\u2212", "\u2013"})) return true;
  take(text, {"+"});
  return false;
}

std::size_t move_digits(std::string_view& text, std::string& plain) {
  const auto count = static_cast<std::size_t>(std::ranges::find_if_not(text, is_digit) - text.begin());
  plain += text.substr(0, count);
  text.remove_prefix(count);
  return count;
}

/// Moves the digits before the decimal mark to `plain`. False unless any groups are thousands or lakhs.
bool move_whole_part(std::string_view& text, char mark, std::string& plain) {
  const std::size_t leading = move_digits(text, plain);
  std::size_t group = 0;
  if (text.empty() || text.front() == mark) return true;
  while (take(text, {mark == '.' ? "," : ".", " ", "'", "\u00A0", "\u2009", "\u202F", "\u2019"})) {
    if (leading == 0 || leading > 3 || plain.front() == '0') return false;
    const std::size_t previous = group;
    group = move_digits(text, plain);
    if (group != 3 && (group != 2 || previous == 3 || leading == 3)) return false;
  }
  return group != 2;
}

std::optional<double> read_unsigned(std::string_view text, char mark) {
  std::string plain;
  if (!move_whole_part(text, mark, plain)) return std::nullopt;
  const bool grouped = plain.size() > 3 && !is_digit(*(text.data() - 4));
  const bool has_mark = take(text, {std::string_view(&mark, 1)});
  plain += '.';
  move_digits(text, plain);
  if (plain.size() == 1) return std::nullopt;
  // Fortran always writes a point before its D, so a code such as 1D3 stays a word.
  if (!grouped && (take(text, {"e", "E"}) || (has_mark && take(text, {"d", "D"})))) {
    plain += take_sign(text) ? "e-" : "e";
    if (move_digits(text, plain) == 0) return std::nullopt;
  }
  if (!text.empty()) return std::nullopt;
  double value = 0;
  fast_float::from_chars(plain.data(), plain.data() + plain.size(), value);
  return value;
}

}  // namespace

NumberReadings read_number(std::string_view cell) {
  if (cell.empty() || (is_letter(cell.front()) && (cell.front() | 0x20) != 'i')) return {};
  std::string scratch;
  cell = to_half_width(cell, scratch);
  const double sign = take_sign(cell) ? -1 : 1;
  if (spells(cell, "inf") || spells(cell, "infinity") || cell == "\u221E") {
    const double infinite = sign * std::numeric_limits<double>::infinity();
    return {infinite, infinite};
  }
  NumberReadings readings{read_unsigned(cell, '.')};
  readings.comma = cell.find_first_of(".,") == cell.npos ? readings.point : read_unsigned(cell, ',');
  if (readings.point) *readings.point *= sign;
  if (readings.comma) *readings.comma *= sign;
  return readings;
}

bool spells(std::string_view text, std::string_view lower) {
  return std::ranges::equal(text, lower,
                            [](char a, char b) { return (a >= 'A' && a <= 'Z' ? a + 32 : a) == b; });
}

bool is_listed(std::string_view text, std::string_view list) {
  if (text.empty() || text.size() > 30 || text.find('|') != text.npos) return false;
  std::string key(text);
  for (char& c : key) c = is_letter(c) ? static_cast<char>(c | 0x20) : c;
  key += '|';
  for (std::size_t at = list.find(key); at != list.npos; at = list.find(key, at + 1))
    if (list[at - 1] == '|') return true;
  return false;
}

std::string_view to_half_width(std::string_view text, std::string& scratch) {
  if (text.find('\xEF') == text.npos) return text;
  scratch.clear();
  for (std::size_t at = 0; at < text.size(); ++at) {
    // U+FF01 to U+FF5E are the printable characters of ASCII, in order.
    const std::string_view form = text.substr(at, 3);
    if (form.size() == 3 && form >= "\uFF01" && form <= "\uFF5E") {
      scratch += static_cast<char>(' ' + (form[1] == '\xBD' ? 64 : 0) + (form[2] & 0x3F));
      at += 2;
    } else {
      scratch += text[at];
    }
  }
  return scratch;
}

}  // namespace fedric::readers
