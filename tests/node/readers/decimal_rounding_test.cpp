#include "node/readers/text/decimal_rounding.h"

#include <fmt/format.h>
#include <gtest/gtest.h>

#include <cstdlib>
#include <random>

namespace fedric::readers {
namespace {

TEST(DecimalRounding, AgreesWithStrtodOrGivesUp) {
  std::mt19937_64 random(1);
  int undecided = 0;
  constexpr int trials = 1000000;
  for (int trial = 0; trial < trials; ++trial) {
    const std::uint64_t digits = random() % 10000000000000000000U >> random() % 64;
    const int exponent = static_cast<int>(trial % 2 == 0 ? random() % 583 : 280 + random() % 30) - 303;
    const std::optional<std::uint64_t> bits = decimal::nearest(digits, exponent);
    undecided += bits ? 0 : 1;
    const std::string text = fmt::format("{}e{}", digits, exponent);
    ASSERT_TRUE(!bits || std::bit_cast<double>(*bits) == std::strtod(text.c_str(), nullptr)) << text;
  }
  EXPECT_LT(undecided, trials / 100);
}

TEST(DecimalRounding, LeavesTiesToTheFullMethod) {
  for (std::uint64_t odd = 1; odd < 1000; odd += 2) {
    EXPECT_FALSE(decimal::nearest((std::uint64_t{1} << 53) + odd, 0));
    EXPECT_FALSE(decimal::nearest(((std::uint64_t{1} << 53) + odd) * 125, -3));
  }
}

}  // namespace
}  // namespace fedric::readers
