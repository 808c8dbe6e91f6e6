#pragma once

#include <algorithm>
#include <cstddef>
#include <span>
#include <vector>

#include "core/dense/products.h"

namespace fedric {

/// Vectors of one length, interleaved in panels as products.h describes. They start as zeros. The length is
/// rounded up to a multiple of the panel's width, and so is their number.
class Panels {
 public:
  Panels(std::size_t vectors, std::size_t length)
      : depth_(panels_for(length) * panel_width), values_(panels_for(vectors) * stride()) {
    for (std::size_t p = 0; p < panels_for(vectors); ++p) panels_.push_back(values_.data() + p * stride());
    clear();
  }

  void clear() { std::ranges::fill(entries(), 0.0); }
  /// All the entries and the padding, in an order that is the same for all Panels of one shape.
  std::span<double> entries() { return {values_.data(), panels_.size() * stride()}; }
  std::span<const double> entries() const { return {values_.data(), panels_.size() * stride()}; }

  std::size_t length() const { return depth_; }
  std::span<double* const> panels() { return panels_; }
  PanelList panels() const { return {panels_.data(), panels_.size()}; }
  /// The panels that hold the first so many vectors.
  PanelList first(std::size_t vectors) const { return panels().first(panels_for(vectors)); }

  double& operator()(std::size_t vector, std::size_t k) {
    return panels_[vector / panel_width][k * panel_width + vector % panel_width];
  }
  double operator()(std::size_t vector, std::size_t k) const {
    return panels_[vector / panel_width][k * panel_width + vector % panel_width];
  }

 private:
  /// An odd number of cache lines, so that the panels do not compete for the same places in the cache.
  std::size_t stride() const { return (depth_ + 1) * panel_width; }

  std::size_t depth_;
  AlignedArray values_;
  std::vector<double*> panels_;
};

/// Adds to out(j, out_start + i) the dot product of vector i of `left`, from its start, with vector j of
/// `right`, from its entry `right_start` on, over `depth` entries. `out_start` is a multiple of 8.
struct DotProducts {
  PanelList left;
  const Panels& right;
  std::size_t depth;
  Panels& out;
  std::size_t right_start = 0, out_start = 0;
  bool subtracts = false;
};
void add_dot_products(const DotProducts& wanted);

}  // namespace fedric
