#pragma once

#include <array>
#include <cstdint>

#include "core/gram/segment.h"

namespace fedric {

/// Draws integers y with a probability that is exactly proportional to exp(−y²/2σ²), by the rejection sampler
/// of Canonne, Kamath and Steinke, "The Discrete Gaussian for Differential Privacy" (2020). It uses only
/// integers, and takes its bits from libsodium's generator, which has no seed that anyone could set.
class DiscreteGaussian {
 public:
  DiscreteGaussian();
  DiscreteGaussian(const DiscreteGaussian&) = delete;
  DiscreteGaussian& operator=(const DiscreteGaussian&) = delete;
  ~DiscreteGaussian();

  /// σ is from 1 to 2⁶².
  DoubleDouble draw(std::uint64_t sigma);
  /// Adds a draw to each entry. The deviations are whole numbers.
  void add_to(Segment& sums, double on_diagonal, double off_diagonal);

 private:
  std::uint64_t below(std::uint64_t bound);
  bool exp_minus(const auto& coin);

  std::array<std::uint64_t, 512> words_{};
  std::size_t left_ = 0;
};

}  // namespace fedric
