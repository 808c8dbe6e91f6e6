#pragma once

#include <cstddef>
#include <vector>

namespace fedric {

/// Σ weights[k]·f(nodes[k]) is the mean of f under the standard normal distribution, for any polynomial f
/// whose degree is below twice the number of nodes.
struct GaussHermite {
  explicit GaussHermite(std::size_t count);

  std::vector<double> nodes, weights;
};

}  // namespace fedric
