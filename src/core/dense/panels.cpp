#include "core/dense/panels.h"

#include <array>

namespace fedric {

void add_dot_products(const DotProducts& wanted) {
  const PanelList all_right = wanted.right.panels();
  std::array<const double*, block_panels> left, right;
  std::array<double*, block_panels> out;
  for (std::size_t i = 0; i < wanted.left.size(); i += block_panels) {
    const std::size_t lefts = std::min(block_panels, wanted.left.size() - i);
    for (std::size_t j = 0; j < all_right.size(); j += block_panels) {
      const std::size_t rights = std::min(block_panels, all_right.size() - j);
      for (std::size_t p = 0; p < rights; ++p)
        out[p] = wanted.out.panels()[j + p] + (wanted.out_start + i * panel_width) * panel_width;
      for (std::size_t k = 0; k < wanted.depth; k += block_depth) {
        for (std::size_t p = 0; p < lefts; ++p) left[p] = wanted.left[i + p] + k * panel_width;
        for (std::size_t p = 0; p < rights; ++p)
          right[p] = all_right[j + p] + (wanted.right_start + k) * panel_width;
        add_products({.left = {left.data(), lefts},
                      .right = {right.data(), rights},
                      .depth = std::min(block_depth, wanted.depth - k),
                      .out = {out.data(), rights}},
                     wanted.subtracts);
      }
    }
  }
}

}  // namespace fedric
