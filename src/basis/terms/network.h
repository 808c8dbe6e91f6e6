#pragma once

#include <string>
#include <vector>

namespace fedric {

/// activation(weight·input + bias).
struct NetworkLayer {
  /// Outputs × inputs, by rows.
  std::vector<double> weight;
  std::vector<double> bias;
  std::string activation;

  bool operator==(const NetworkLayer&) const = default;
};

/// A frozen feed-forward network, whose last layer's outputs serve as terms.
using Network = std::vector<NetworkLayer>;

}  // namespace fedric
