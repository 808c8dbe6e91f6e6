#pragma once

// SplitMix64 (Steele, Lea and Flood, 2014). Fingerprints, random features and the draws of a simulation all
// rest on it, so it must never change.

#include <cstdint>

namespace fedric {

/// What the generator adds to its state before each output.
inline constexpr std::uint64_t split_mix_step = 0x9e3779b97f4a7c15;

/// Its output for a state.
constexpr std::uint64_t split_mix(std::uint64_t state) {
  state = (state ^ (state >> 30)) * 0xbf58476d1ce4e5b9;
  state = (state ^ (state >> 27)) * 0x94d049bb133111eb;
  return state ^ (state >> 31);
}

}  // namespace fedric
