#pragma once

#include <array>
#include <cstddef>
#include <vector>

#include "core/arithmetic/wide_vector.h"

namespace fedric {

/// A few interleaved vectors of double-doubles. Their dot products with one other vector share the loads of
/// that vector, and need no sum across SIMD lanes.
class WidePanel {
 public:
  static constexpr std::size_t width = 16;

  /// One number for each of the vectors.
  struct alignas(64) Entry {
    std::array<double, width> hi{}, lo{};

    DoubleDouble operator[](std::size_t c) const { return {hi[c], lo[c]}; }
    void set(std::size_t c, DoubleDouble value) {
      hi[c] = value.hi;
      lo[c] = value.lo;
    }
  };

  explicit WidePanel(std::size_t length) : entries_(length) {}

  Entry& operator[](std::size_t k) { return entries_[k]; }
  /// For each vector v, Σ a[k]·v[k] over `count` entries.
  Entry dots(WideView a, std::size_t count) const;

 private:
  std::vector<Entry> entries_;
};

}  // namespace fedric
