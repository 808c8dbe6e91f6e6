#pragma once

#include <optional>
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

/// Compares ASCII letters without their case. `lower` is in lower case.
bool spells(std::string_view text, std::string_view lower);

}  // namespace fedric::readers
