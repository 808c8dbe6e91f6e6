#pragma once

#include <random>
#include <string>
#include <vector>

#include "node/sources/array_source.h"

namespace fedric::test {

/// Synthetic rows near y = 1 + 2x.
struct Line {
  Line(std::size_t rows, unsigned seed) {
    std::mt19937 engine(seed);
    std::uniform_real_distribution<double> draw(-1, 1);
    for (std::size_t r = 0; r < rows; ++r) {
      x.push_back(draw(engine));
      y.push_back(1 + 2 * x.back() + draw(engine) / 4);
    }
  }

  /// It must not outlive this.
  std::shared_ptr<const Source> source() const {
    return array_source({.rows = x.size(), .columns = {{"x", x.data()}, {"y", y.data()}}});
  }

  std::vector<double> x, y;
};

}  // namespace fedric::test
