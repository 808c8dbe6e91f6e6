#pragma once

#include <array>
#include <bit>
#include <cstdint>
#include <optional>

// The fast path of Lemire's "Number parsing at a gigabyte per second" (2021), for digits that are already
// parsed. fast_float has the same algorithm, but only behind its own scan of the text.
namespace fedric::readers::decimal {

__extension__ using Wide = unsigned __int128;

inline constexpr int most_exponent = 305;

/// A power of ten as mantissa·2^exponent, with the top bit set. Rounded down, by less than 2 in the mantissa.
struct Power {
  std::uint64_t mantissa;
  int exponent;
};

/// 10⁻³⁰⁵ to 10³⁰⁵. Each step truncates at 124 bits, far below the 64 that are kept.
inline constexpr auto powers_of_ten = [] {
  std::array<Power, 2 * most_exponent + 1> powers{};
  for (const int sign : {-1, 1}) {
    Wide mantissa = Wide{1} << 123;
    for (int k = 0, exponent = -123; k <= most_exponent; ++k) {
      powers[most_exponent + sign * k] = {static_cast<std::uint64_t>(mantissa >> 60), exponent + 60};
      mantissa = sign > 0 ? mantissa * 10 : (mantissa << 4) / 10;
      for (exponent -= sign > 0 ? 0 : 4; mantissa >> 124 != 0; ++exponent) mantissa >>= 1;
    }
  }
  return powers;
}();

/// The bits of the double nearest to digits·10^exponent, which must be 0 or a normal number. None for about
/// one number in 300, which lies too near the middle between two doubles to tell.
inline std::optional<std::uint64_t> nearest(std::uint64_t digits, std::int64_t exponent) {
  if (digits == 0) return 0;
  const Power& power = powers_of_ten[static_cast<std::size_t>(most_exponent + exponent)];
  const int zeros = std::countl_zero(digits);
  // The true product is at least this, and less than 3 more.
  const auto product = static_cast<std::uint64_t>(Wide{digits << zeros} * power.mantissa >> 64);
  const int spare = 10 + static_cast<int>(product >> 63);
  const std::uint64_t half = std::uint64_t{1} << (spare - 1), rest = product & (2 * half - 1);
  if (half - rest < 4) return std::nullopt;
  // The mantissa's leading bit adds one to the exponent, and so does a carry out of it.
  const int biased = power.exponent + 64 - zeros + spare + 1074;
  return (static_cast<std::uint64_t>(biased) << 52) + (product >> spare) + (rest > half ? 1 : 0);
}

}  // namespace fedric::readers::decimal
