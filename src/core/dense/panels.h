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
    std::fill_n(values_.data(), panels_.size() * stride(), 0.0);
  }

  std::size_t length() const { return depth_; }
  std::span<double* const> panels() { return panels_; }
  PanelList panels() const { return {panels_.data(), panels_.size()}; }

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

}  // namespace fedric
