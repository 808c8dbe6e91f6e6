#pragma once

#include <fast_float/fast_float.h>

#include <cmath>

#include "node/readers/numbers.h"

namespace fedric::readers {

/// A `mark` for `read_plain_number` that allows no fraction. A digit can never follow the whole part.
inline constexpr char no_mark = '0';

/// Reads a finite number with no thousands separators at `at`, correctly rounded, and returns where it stops,
/// or null. The text must be followed by the slack of a Chunk.
inline const char* read_plain_number(const char* at, const char* end, char mark, double& value) {
  const auto [stop, error] =
      fast_float::from_chars_advanced(at, end, value, fast_float::parse_options(fast_float::general, mark));
  return error == std::errc() && std::isfinite(value) ? stop : nullptr;
}

}  // namespace fedric::readers
