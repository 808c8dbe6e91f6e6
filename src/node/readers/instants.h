#pragma once

#include <cstdint>
#include <string>

namespace fedric::readers {

inline constexpr std::int64_t seconds_per_day = 86400;

/// Formats a time of day as "14:30:00", plus any fraction of a second.
std::string clock_text(std::int64_t seconds, std::int64_t nanoseconds);

/// Formats a Unix time as "2024-03-05", plus the time if not midnight. Empty outside the years 1 to 9999.
std::string instant_text(std::int64_t seconds, std::int64_t nanoseconds);

}  // namespace fedric::readers
