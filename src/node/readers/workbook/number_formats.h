#pragma once

#include <cstdint>
#include <string>
#include <string_view>

/// A workbook stores a date as a number of days, which only the cell's format tells from any other number.
namespace fedric::readers {

enum class NumberFormat : char {
  number,
  date,
  moment,   ///< shows a year and a time of day
  clock,    ///< shows a time of day, and no year
  elapsed,  ///< a length of time, such as [h]:mm
};

NumberFormat built_in_format(std::uint32_t id);
NumberFormat custom_format(std::string_view code);

/// Formats a serial date or time, to the millisecond, for the text reader. A duration of a day or more
/// becomes the instant that long after the start of 1970, and so does a time of day that has run past
/// midnight or is negative. Empty if there is no such date.
std::string serial_text(double days, NumberFormat format, bool from_1904);

/// The same for the ISO 8601 text of a strict file, which may be a duration such as PT25H.
std::string iso_time_text(std::string text, NumberFormat format, bool from_1904);

}  // namespace fedric::readers
