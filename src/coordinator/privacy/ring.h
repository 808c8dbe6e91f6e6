#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

#include "core/arithmetic/double_double.h"

/// Fixed-point numbers modulo 2⁵¹², in units of 2⁻²⁸⁸, as eight 64-bit words with the lowest first.
///
/// Masks must be uniform and must cancel exactly, which floating point cannot give. The ring is so wide that
/// the sites need not agree on, and so reveal, the scale of any column.
namespace fedric::ring {

inline constexpr std::size_t words = 8;
inline constexpr int fraction_bits = 288;
/// One rank's entries stay below this, which leaves room for the sum of 2²³ ranks.
inline constexpr double largest = 0x1p200;
/// A total sum of squares above this keeps all 106 bits. A smaller one is scaled up and summed again.
inline constexpr double smallest = 0x1p-170;
inline constexpr double unit = 0x1p-288;

/// element += value, where |value| < largest. Bits below the unit are dropped.
void add(std::uint64_t* element, double value);

/// The nearest double-double.
DoubleDouble value(const std::uint64_t* element);

/// Adds `terms` to `elements`, or subtracts them, element by element. `width` is the words of one, here or in
/// the compact ring.
void add_all(std::span<std::uint64_t> elements, std::span<const std::uint64_t> terms, bool subtract,
             std::size_t width = words);

/// The same modulo 2¹²⁸, in units of 2⁻¹²⁴, for numbers that have been scaled so that their total lies within
/// ±4.
namespace compact {

inline constexpr std::size_t words = 2;
inline constexpr int fraction_bits = 124;

void add(std::uint64_t* element, double value);
DoubleDouble value(const std::uint64_t* element);

}  // namespace compact

}  // namespace fedric::ring
