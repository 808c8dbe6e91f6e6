#include "basis/graph/vector_operations.h"

#include <gtest/gtest.h>
#include <hwy/targets.h>

#include <cmath>
#include <limits>
#include <random>
#include <vector>

namespace fedric {
namespace {

TEST(VectorOperations, AgreeWithTheStandardLibraryOnEveryTarget) {
  const std::vector<double> corners{0,     1,     -1,   2,        -2.5,      5e-324,      1e-305,
                                    1e305, 709.5, -745, HUGE_VAL, -HUGE_VAL, std::nan("")};
  std::vector<double> a, b;
  for (const double first : corners) {
    a.insert(a.end(), corners.size(), first);
    b.insert(b.end(), corners.begin(), corners.end());
  }
  std::mt19937_64 random(1);
  const auto draw = [&](double size) { return size * (std::ldexp(static_cast<double>(random()), -63) - 1); };
  while (a.size() < 20'003) {
    a.push_back(std::exp(draw(8)));
    b.push_back(draw(5));
  }
  std::vector<double> wanted(a.size()), found(a.size());
  for (const auto target : hwy::SupportedAndGeneratedTargets()) {
    hwy::SetSupportedTargetsForTest(target);
    for (const auto& [op, units] :
         {std::pair(Op::log, 4), {Op::exp, 4}, {Op::power, 32}, {Op::divide, 0}, {Op::scale, 0}}) {
      apply(op, a.data(), b.data(), nullptr, wanted.data(), a.size());
      apply_vectorised(op, a.data(), b.data(), nullptr, found.data(), a.size());
      for (std::size_t k = 0; k < a.size(); ++k) {
        const double error = std::abs(found[k] / wanted[k] - 1) / std::numeric_limits<double>::epsilon();
        ASSERT_TRUE(found[k] == wanted[k] || error <= units ||
                    (std::isnan(found[k]) && std::isnan(wanted[k])))
            << "operation " << static_cast<int>(op) << " of " << a[k] << " and " << b[k] << ": " << error;
        double alone = 0;
        apply_vectorised(op, &a[k], &b[k], nullptr, &alone, 1);
        ASSERT_TRUE(alone == found[k] || std::isnan(wanted[k]));
      }
    }
  }
  hwy::SetSupportedTargetsForTest(0);
}

}  // namespace
}  // namespace fedric
