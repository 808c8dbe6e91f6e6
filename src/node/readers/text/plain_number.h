#pragma once

#include <fast_float/fast_float.h>

#include <array>
#include <bit>
#include <cmath>
#include <cstdint>
#include <cstring>

#include "node/readers/cells/numbers.h"
#include "node/readers/text/decimal_rounding.h"

namespace fedric::readers {

/// A `mark` for `read_plain_number` that allows no fraction: a digit can never follow the whole part.
inline constexpr char no_mark = '0';

namespace plain {

inline constexpr std::array<std::uint64_t, 20> powers_of_ten = [] {
  std::array<std::uint64_t, 20> powers{1};
  for (std::size_t i = 1; i < powers.size(); ++i) powers[i] = 10 * powers[i - 1];
  return powers;
}();

struct Digits {
  std::uint64_t value;
  unsigned count;
};

/// The digits at the start of eight bytes, found and converted in one register with no branch.
[[gnu::always_inline]] inline Digits leading_digits(const char* at) {
  constexpr std::uint64_t ones = 0x0101010101010101;
  std::uint64_t word = 0;
  std::memcpy(&word, at, sizeof word);
  if constexpr (std::endian::native == std::endian::big) word = __builtin_bswap64(word);
  word ^= '0' * ones;
  const std::uint64_t others = ((word + 0x76 * ones) | word) & 0x80 * ones;
  const unsigned count = static_cast<unsigned>(std::countr_zero(others)) / 8;
  // Two shifts, since one of 64 bits is undefined.
  word = word << (32 - 4 * count) << (32 - 4 * count);
  word = (word * (10 << 8 | 1)) >> 8 & 0x00FF00FF00FF00FF;
  word = (word * (100 << 16 | 1)) >> 16 & 0x0000FFFF0000FFFF;
  return {(word * (std::uint64_t{10000} << 32 | 1)) >> 32, count};
}

[[gnu::noinline]] inline const char* any_number(const char* at, const char* end, char mark, double& value) {
  const auto [stop, error] = fast_float::from_chars_advanced(
      at, end, value, fast_float::parse_options(fast_float::chars_format::general, mark));
  return error == std::errc() && std::isfinite(value) ? stop : nullptr;
}

}  // namespace plain

/// Reads a finite number with no thousands separators at `at`, correctly rounded, and returns where it stops,
/// or null. The text must be followed by the slack of a Chunk.
///
/// Signs and the lengths of fractions are random in real data, and a branch on either costs more than the
/// rest of the work. So up to 19 significant digits are read without such branches. fast_float handles the
/// rest.
[[gnu::always_inline]] inline const char* read_plain_number(const char* at, const char* end, char mark,
                                                            double& value) {
  using plain::powers_of_ten;
  const bool negative = *at == '-';
  const char* const first = at += static_cast<int>(negative) | static_cast<int>(*at == '+');
  std::uint64_t digits = 0;
  for (; is_digit(*at); ++at) digits = 10 * digits + static_cast<unsigned>(*at - '0');
  const auto whole = static_cast<unsigned>(at - first);
  if (whole == 0 && (*at != mark || !is_digit(at[1]))) return nullptr;
  bool fits = whole <= 11, exact = true;
  unsigned decimals = 0;
  if (*at == mark) {
    const plain::Digits head = plain::leading_digits(++at);
    digits = digits * powers_of_ten[head.count] + head.value;
    decimals = head.count;
    exact = whole <= 7;
    if (head.count == 8) {
      const plain::Digits middle = plain::leading_digits(at + 8);
      plain::Digits tail = plain::leading_digits(at + 16);
      const std::uint64_t continues = 0 - std::uint64_t{middle.count / 8};
      tail = {tail.value & continues, tail.count & static_cast<unsigned>(continues)};
      const unsigned more = middle.count + tail.count;
      fits &= tail.count < 8 && digits < powers_of_ten[19 - more];
      digits = digits * powers_of_ten[more] + middle.value * powers_of_ten[tail.count] + tail.value;
      decimals += more;
      exact = false;
    }
    at += decimals;
  }
  std::int64_t exponent = -std::int64_t{decimals};
  if ((*at | 0x20) == 'e') [[unlikely]] {
    const char sign = *++at;
    at += static_cast<int>(sign == '-') | static_cast<int>(sign == '+');
    const plain::Digits power = plain::leading_digits(at);
    fits &= power.count > 0 && power.count < 8 && power.value < 280;
    exponent += (sign == '-' ? -1 : 1) * static_cast<std::int64_t>(power.value);
    at += power.count;
    exact = false;
  }
  if (fits && exact) {
    // Both operands are exact, so the division is the only rounding.
    const double size = static_cast<double>(static_cast<std::int64_t>(digits)) /
                        static_cast<double>(static_cast<std::int64_t>(powers_of_ten[decimals]));
    value = std::bit_cast<double>(std::bit_cast<std::uint64_t>(size) | std::uint64_t{negative} << 63);
    return at;
  }
  if (const std::optional<std::uint64_t> bits = fits ? decimal::nearest(digits, exponent) : std::nullopt) {
    value = std::bit_cast<double>(*bits | std::uint64_t{negative} << 63);
    return at;
  }
  return plain::any_number(first - negative, end, mark, value);
}

}  // namespace fedric::readers
