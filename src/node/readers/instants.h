#pragma once

#include <cstdint>
#include <string>

namespace fedric::readers {

inline constexpr std::int64_t seconds_per_day = 86400;

/// "14:30:00", with any fraction, for a time within one day.
std::string clock_text(std::int64_t seconds, std::int64_t nanoseconds);

/// "2024-03-05", with the time unless it is midnight, for a time since 1970 in the years 1 to 9999. Empty for
/// any other.
std::string instant_text(std::int64_t seconds, std::int64_t nanoseconds);

}  // namespace fedric::readers
