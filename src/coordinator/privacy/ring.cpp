#include "coordinator/privacy/ring.h"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>

namespace fedric::ring {
namespace {

using Element = std::array<std::uint64_t, words>;
__extension__ using Wide = unsigned __int128;

/// Subtraction adds the two's complement, so no branch depends on the sign.
template <std::size_t width = words>
void add_element(std::uint64_t* element, const std::uint64_t* term, bool subtract) {
  const std::uint64_t flip = subtract ? ~std::uint64_t{0} : 0;
  Wide carry = subtract ? 1 : 0;
  for (std::size_t k = 0; k < width; ++k) {
    carry += element[k];
    carry += term[k] ^ flip;
    element[k] = static_cast<std::uint64_t>(carry);
    carry >>= 64;
  }
}

std::uint64_t mantissa_of(std::uint64_t bits) {
  return (bits & ((std::uint64_t{1} << 52) - 1)) | std::uint64_t{1} << 52;
}

double power_of_two(int exponent) {
  return std::bit_cast<double>(static_cast<std::uint64_t>(exponent + 1023) << 52);
}

}  // namespace

void add(std::uint64_t* element, double value) {
  const auto bits = std::bit_cast<std::uint64_t>(value);
  const int shift = static_cast<int>(bits >> 52 & 0x7ff) - 1075 + fraction_bits;
  if (shift <= -53) return;
  const std::uint64_t mantissa = mantissa_of(bits);
  const Wide placed = shift < 0 ? Wide{mantissa >> -shift} : Wide{mantissa} << (shift % 64);
  const auto low = static_cast<std::size_t>(std::max(shift, 0) / 64);
  Element term{};
  term[low] = static_cast<std::uint64_t>(placed);
  term[low + 1] = static_cast<std::uint64_t>(placed >> 64);
  add_element(element, term.data(), value < 0);
}

DoubleDouble value(const std::uint64_t* element) {
  const bool negative = element[words - 1] >> 63 != 0;
  Element magnitude{};
  add_element(magnitude.data(), element, negative);
  std::size_t top = words - 1;
  while (top > 2 && magnitude[top] == 0) --top;
  // The top three words hold at least 129 bits. Add their 32-bit halves, exact as doubles, largest first.
  DoubleDouble sum;
  for (std::size_t half = 2 * top + 2; half-- > 2 * top - 4;) {
    const auto part = static_cast<std::uint32_t>(magnitude[half / 2] >> (half % 2 * 32));
    const DoubleDouble next =
        two_sum(sum.hi, part * power_of_two(static_cast<int>(32 * half) - fraction_bits));
    sum = {next.hi, sum.lo + next.lo};
  }
  sum = ordered_sum(sum.hi, sum.lo);
  return negative ? -sum : sum;
}

void add_all(std::span<std::uint64_t> elements, std::span<const std::uint64_t> terms, bool subtract,
             std::size_t width) {
  for (std::size_t at = 0; at < elements.size(); at += width)
    (width == words ? add_element<words> : add_element<compact::words>)(&elements[at], &terms[at], subtract);
}

void compact::add(std::uint64_t* element, double value) {
  const auto bits = std::bit_cast<std::uint64_t>(value);
  const int shift = static_cast<int>(bits >> 52 & 0x7ff) - 1075 + compact::fraction_bits;
  if (shift <= -53 || shift >= 128) return;
  const Wide placed = shift < 0 ? Wide{mantissa_of(bits) >> -shift} : Wide{mantissa_of(bits)} << shift;
  const std::array term{static_cast<std::uint64_t>(placed), static_cast<std::uint64_t>(placed >> 64)};
  add_element<compact::words>(element, term.data(), value < 0);
}

DoubleDouble compact::value(const std::uint64_t* element) {
  const bool negative = element[1] >> 63 != 0;
  const Wide whole = Wide{element[1]} << 64 | element[0], magnitude = negative ? -whole : whole;
  // Three parts of 43 bits, which are exact as doubles.
  const auto part = [&](int lowest) {
    return static_cast<double>(static_cast<std::int64_t>(magnitude >> lowest) &
                               ((std::int64_t{1} << 43) - 1)) *
           power_of_two(lowest - compact::fraction_bits);
  };
  const DoubleDouble top = two_sum(part(86), part(43)), sum = two_sum(top.hi, top.lo + part(0));
  return negative ? -sum : sum;
}

}  // namespace fedric::ring
