#pragma once

#include <initializer_list>
#include <optional>
#include <string>
#include <string_view>

namespace fedric::readers {

/// What a cell means under each decimal mark, with the other mark free to separate thousands. "1.5" has only
/// the first value, "1,5" only the second, "15" the same one twice, and "1,234" two that differ.
struct NumberReadings {
  std::optional<double> point, comma;

  bool any() const { return point || comma; }
  bool ambiguous() const { return point && comma && *point != *comma; }
  /// The mark that this cell proves its column to use, or 0.
  char proves() const { return point.has_value() == comma.has_value() ? '\0' : point ? '.' : ','; }
  std::optional<double> under(char mark) const { return mark == ',' ? comma : point; }
};

/// Reads a trimmed cell. A value may be infinite, but is never NaN.
NumberReadings read_number(std::string_view cell);

inline bool is_digit(char c) { return c >= '0' && c <= '9'; }
inline bool is_letter(char c) { return (c | 0x20) >= 'a' && (c | 0x20) <= 'z'; }

/// True if `text` equals the lower-case string `lower`, ignoring ASCII case.
bool spells(std::string_view text, std::string_view lower);
/// True if `text`, ignoring ASCII case, is a word of `list`, which has the form "|one|two|".
bool is_listed(std::string_view text, std::string_view list);

/// Removes the first matching prefix from `text`. False if none matches.
inline bool take(std::string_view& text, std::initializer_list<std::string_view> prefixes) {
  for (const std::string_view prefix : prefixes) {
    if (!text.starts_with(prefix)) continue;
    text.remove_prefix(prefix.size());
    return true;
  }
  return false;
}

/// `text` with East Asian full-width characters replaced by ASCII. The result may point into `scratch`.
std::string_view to_half_width(std::string_view text, std::string& scratch);

}  // namespace fedric::readers
