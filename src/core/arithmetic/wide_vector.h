#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "core/arithmetic/double_double.h"

namespace fedric {

/// A run of double-doubles whose halves lie in two arrays.
struct WideView {
  const double* hi;
  const double* lo;
};

/// A vector of double-doubles, with the halves apart so that SIMD code can load them.
struct WideVector {
  std::vector<double> hi;
  std::vector<double> lo;

  WideVector() = default;
  explicit WideVector(std::size_t size) : hi(size), lo(size) {}
  explicit WideVector(std::span<const double> values) : hi(values.begin(), values.end()), lo(values.size()) {}

  std::size_t size() const { return hi.size(); }
  DoubleDouble operator[](std::size_t i) const { return {hi[i], lo[i]}; }
  void set(std::size_t i, DoubleDouble value) {
    hi[i] = value.hi;
    lo[i] = value.lo;
  }
  void resize(std::size_t size) {
    hi.resize(size);
    lo.resize(size);
  }
  void append(DoubleDouble value) {
    hi.push_back(value.hi);
    lo.push_back(value.lo);
  }
  void append(const WideVector& values) {
    hi.insert(hi.end(), values.hi.begin(), values.hi.end());
    lo.insert(lo.end(), values.lo.begin(), values.lo.end());
  }
  WideView view(std::size_t from = 0) const { return {hi.data() + from, lo.data() + from}; }
};

/// Σ a[i]·b[i] over `count` entries, in double-double.
DoubleDouble dot(WideView a, WideView b, std::size_t count);

/// target[at + i] += factor · source[i] for i < count, in double-double.
void add_scaled(WideVector& target, std::size_t at, DoubleDouble factor, WideView source, std::size_t count);

}  // namespace fedric
