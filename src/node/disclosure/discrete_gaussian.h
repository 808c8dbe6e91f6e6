#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string_view>

#include "core/gram/segment.h"

namespace fedric {

/// Draws integers y with a probability that is exactly proportional to exp(−y²/2σ²), by the rejection sampler
/// of Canonne, Kamath and Steinke, "The Discrete Gaussian for Differential Privacy" (2020). It uses only
/// integers, and takes its bits from libsodium's generator.
class DiscreteGaussian {
 public:
  /// With a `seed`, which only a simulation may give, the bits follow from it and from the name of the
  /// `stream`.
  explicit DiscreteGaussian(std::optional<std::uint64_t> seed = {}, std::string_view stream = "");
  DiscreteGaussian(const DiscreteGaussian&) = delete;
  DiscreteGaussian& operator=(const DiscreteGaussian&) = delete;
  ~DiscreteGaussian();

  /// σ is from 1 to 2⁶².
  DoubleDouble draw(std::uint64_t sigma);
  /// Adds a draw to each entry. The deviations are whole numbers.
  void add_to(Segment& sums, double on_diagonal, double off_diagonal);

 private:
  void refill();
  std::uint64_t below(std::uint64_t bound);
  bool exp_minus(const auto& coin);

  std::array<std::uint64_t, 512> words_{};
  std::size_t left_ = 0;
  /// With a seed, the key of the next words.
  std::optional<std::array<unsigned char, 32>> key_;
};

}  // namespace fedric
