#include "core/gram/gram.h"

#include <gtest/gtest.h>
#include <hwy/targets.h>

#include <numeric>
#include <random>

#include "core/exact.h"
#include "core/gram/row_block.h"
#include "core/solve/cholesky.h"
#include "core/solve/plain_cholesky.h"

namespace fedric {
namespace {

/// Synthetic columns of very different sizes, with means far from zero and a few outliers.
struct Sample {
  Sample(std::size_t columns, std::size_t rows) : values(columns, std::vector<double>(rows)), weights(rows) {
    std::mt19937_64 random(columns * 1000 + rows);
    std::normal_distribution<double> normal;
    for (std::size_t j = 0; j < columns; ++j) {
      const double scale = std::pow(10.0, static_cast<double>(j * 7 % 25) - 12);
      for (double& value : values[j]) value = scale * (normal(random) + static_cast<double>(j % 3 * 50));
      values[j][j % rows] *= j % 4 == 0 ? 1e6 : 1;
      pointers.push_back(values[j].data());
    }
    for (double& weight : weights) weight = std::exp(normal(random));
  }

  /// The largest error of an entry, relative to the norms of its columns.
  double error(const Segment& gram, bool weighted) const {
    const auto product = [&](std::size_t i, std::size_t j) {
      Exact sum = 0;
      for (std::size_t r = 0; r < weights.size(); ++r)
        sum += Exact(values[i][r]) * values[j][r] * (weighted ? weights[r] : 1);
      return sum;
    };
    double worst = 0;
    for (std::size_t i = 0; i < values.size(); ++i) {
      for (std::size_t j = 0; j <= i; ++j) {
        const double gap = std::abs(static_cast<double>(exact(gram(i, j)) - product(i, j)));
        const double relative = gap / std::sqrt(gram(i, i).hi * gram(j, j).hi);
        if (!(relative <= worst)) worst = std::isnan(relative) ? HUGE_VAL : relative;
      }
    }
    return worst;
  }

  std::vector<std::vector<double>> values;
  std::vector<const double*> pointers;
  std::vector<double> weights;
};

/// Runs once for each instruction set that the processor has.
class EveryTarget : public testing::TestWithParam<std::int64_t> {
 protected:
  void SetUp() override { hwy::SetSupportedTargetsForTest(GetParam()); }
  void TearDown() override { hwy::SetSupportedTargetsForTest(0); }
};

TEST_P(EveryTarget, GramEntriesKeepTheirDigits) {
  for (const Precision precision : {Precision::extended, Precision::plain}) {
    GramKernel kernel(precision);
    // Shapes on both sides of a vector, a panel, a sweep and a block of rows.
    for (const auto& [columns, rows] :
         {std::pair(1, 1), {2, 7}, {3, 8}, {4, 17}, {7, 1025}, {5, 3001}, {73, 19}, {152, 9}}) {
      const Sample sample(columns, rows);
      for (const bool weighted : {false, true}) {
        Segment gram(columns);
        ASSERT_TRUE(
            kernel.accumulate(sample.pointers, weighted ? sample.weights.data() : nullptr, rows, gram));
        EXPECT_LT(sample.error(gram, weighted), precision == Precision::extended ? 1e-28 : 1e-14)
            << columns << " × " << rows;
        EXPECT_LT(sample.error(gram, weighted), gram_rounding(precision) / 4) << columns << " × " << rows;
      }
    }
  }
}

/// The rows of a sample, in blocks of `depth`.
std::vector<WeightedBlock> blocks_of(const Sample& sample, bool weighted, std::size_t depth,
                                     Precision precision) {
  std::vector<WeightedBlock> blocks;
  for (std::size_t first = 0; first < sample.weights.size(); first += depth)
    blocks.emplace_back(
        std::make_shared<const RowBlock>(sample.pointers, weighted ? sample.weights.data() : nullptr, first,
                                         std::min(depth, sample.weights.size() - first), precision));
  return blocks;
}

TEST_P(EveryTarget, BlocksOfRowsKeepTheirDigits) {
  // Shapes on both sides of a panel, a group of panels and a square, and blocks that are merged.
  for (const auto& [columns, rows, depth] :
       {std::tuple(1, 1, 1), {9, 300, 128}, {33, 140, 3}, {203, 11, 7}}) {
    const Sample sample(columns, rows);
    for (const Precision precision : {Precision::extended, Precision::plain}) {
      for (const bool weighted : {false, true}) {
        Segment gram(columns);
        add_blocks(blocks_of(sample, weighted, depth, precision), gram);
        EXPECT_LT(sample.error(gram, weighted), gram_rounding(precision) / 4) << columns << " × " << rows;
      }
    }
  }
}

TEST_P(EveryTarget, BlocksOfRowsKeepTheirBoundOnRepeatedValues) {
  constexpr std::size_t columns = 60, rows = 6000;
  Sample sample(columns, rows);
  for (std::size_t j = 0; j < columns; ++j)
    std::ranges::fill(sample.values[j], 1 + std::fmod(std::sqrt(static_cast<double>(j) + 2.5), 1));
  for (const Precision precision : {Precision::extended, Precision::plain}) {
    Segment gram(columns);
    add_blocks(blocks_of(sample, false, block_depth, precision), gram);
    for (std::size_t i = 0; i < columns; ++i) {
      for (std::size_t j = 0; j <= i; ++j) {
        const Exact truth = Exact(sample.values[i][0]) * sample.values[j][0] * rows;
        EXPECT_LT(static_cast<double>(abs(exact(gram(i, j)) / truth - 1)), gram_rounding(precision));
      }
    }
  }
}

TEST_P(EveryTarget, BlocksOfRowsTakeAnyFactorAndWholeNumbers) {
  constexpr std::size_t columns = 70, rows = 150;
  Sample sample(columns, rows);
  for (std::size_t j = 0; j < 50; ++j) {
    // Those of the last whole panels are too large for their products to be exact in a double.
    for (std::size_t r = 0; r < rows; ++r)
      sample.values[j][r] = static_cast<double>((r * 37 + j * j) % 251 * (j < 32 ? 1 : 98765431));
  }
  for (const DoubleDouble factor : {DoubleDouble(1), DoubleDouble(-1), DoubleDouble(-1) / 3}) {
    std::vector<WeightedBlock> blocks = blocks_of(sample, false, 100, Precision::extended);
    for (WeightedBlock& block : blocks) block.factor = factor;
    Segment gram(columns);
    add_blocks(blocks, gram);
    gram.scale(DoubleDouble(1) / factor);
    EXPECT_LT(sample.error(gram, false), 1e-28) << factor.hi;
  }
}

TEST_P(EveryTarget, PlainCholeskyAgreesWithTheExtendedOne) {
  for (const std::size_t n : {5, 192, 201, 410}) {
    Sample sample(n, 3 * n);
    std::ranges::fill(sample.values[n / 2], 0);
    Segment gram(n);
    ASSERT_TRUE(GramKernel().accumulate(sample.pointers, nullptr, 3 * n, gram));
    const std::vector<double> ridge(n);
    const Cholesky extended(gram, ridge);
    const std::optional<PlainCholesky> plain = PlainCholesky::of(gram, ridge);
    ASSERT_TRUE(plain.has_value());
    const std::vector<double> diagonal = plain.value().inverse_diagonal(),
                              expected = extended.inverse_diagonal();
    const std::vector<double> forms = plain.value().inverse_forms(sample.pointers, 3 * n),
                              expected_forms = extended.inverse_forms(sample.pointers, 3 * n);
    EXPECT_NEAR(std::accumulate(expected_forms.begin(), expected_forms.end(), 0.0), n - 1, 1e-10);
    for (std::size_t k = 0; k < n; ++k) {
      EXPECT_EQ(plain.value().aliased(k), k == n / 2);
      EXPECT_NEAR(diagonal[k], expected[k], 1e-9 * expected[k]) << n << " " << k;
      EXPECT_NEAR(forms[k], expected_forms[k], 1e-9);
    }
  }
}

// Each row of a repeated value rounds the same way, so nothing cancels.
TEST_P(EveryTarget, GramKeepsItsBoundOnRepeatedValues) {
  constexpr std::size_t columns = 120;
  std::mt19937_64 random(1);
  std::uniform_real_distribution<double> uniform(1, 2);
  for (const Precision precision : {Precision::extended, Precision::plain}) {
    double worst = 0;
    for (const std::size_t rows : {256, 1000, 1024, 5000}) {
      Sample sample(columns, rows);
      for (std::vector<double>& column : sample.values) std::ranges::fill(column, uniform(random));
      for (const double weight : {1.0, uniform(random)}) {
        std::ranges::fill(sample.weights, weight);
        Segment gram(columns);
        ASSERT_TRUE(GramKernel(precision).accumulate(
            sample.pointers, weight == 1 ? nullptr : sample.weights.data(), rows, gram));
        for (std::size_t i = 0; i < columns; ++i) {
          for (std::size_t j = 0; j <= i; ++j) {
            const Exact sum = Exact(sample.values[i][0]) * sample.values[j][0] * weight * rows;
            worst = std::max(worst, std::abs(static_cast<double>((exact(gram(i, j)) - sum) / sum)));
          }
        }
      }
    }
    EXPECT_LT(worst, gram_rounding(precision));
    EXPECT_GT(worst, gram_rounding(precision) / 20) << "the bound is needlessly wide";
  }
}

// Whole numbers take another path, which a fraction, a large value or a late change must leave.
TEST_P(EveryTarget, GramOfWholeNumbersIsExact) {
  std::mt19937_64 random(1);
  for (const auto& [columns, rows] : {std::pair(25, 1), {26, 2100}, {80, 77}}) {
    Sample sample(columns, rows);
    for (int j = 1; j < columns - 1; ++j) {
      const int reach = j == 7 ? 32768 : j == 13 ? 1 << 30 : j == 16 ? 1023 : 255;
      for (double& value : sample.values[j])
        value = std::uniform_int_distribution(j % 2 == 0 ? reach : -reach, reach)(random);
    }
    sample.values[10].back() += 0.1;
    Segment gram(columns);
    ASSERT_TRUE(GramKernel().accumulate(sample.pointers, nullptr, rows, gram));
    EXPECT_LT(sample.error(gram, false), 1e-28) << columns << " × " << rows;
  }
}

TEST_P(EveryTarget, LeveragesInBlocksAreThoseOfEachRow) {
  constexpr std::size_t n = 71, rows = 205;
  Sample sample(n, rows);
  sample.pointers[40] = sample.pointers[3];
  Segment gram(n);
  ASSERT_TRUE(GramKernel().accumulate(sample.pointers, nullptr, rows, gram));
  const Cholesky factor(gram, std::vector<double>(n));
  const std::vector<double> forms = PlainCholesky(factor).inverse_forms(sample.pointers, rows);
  EXPECT_NEAR(std::accumulate(forms.begin(), forms.end(), 0.0), n - 1, 1e-10);
  for (std::size_t r = 0; r < rows; ++r) {
    WideVector row;
    for (const double* column : sample.pointers) row.append(column[r]);
    EXPECT_NEAR(forms[r], factor.inverse_form(row), 1e-11);
  }
}

TEST_P(EveryTarget, GramRefusesWhatItCannotSquare) {
  for (const double bad : {1e200, HUGE_VAL, std::nan("")}) {
    Sample sample(4, 30);
    sample.values[2][29] = bad;
    Segment gram(4);
    EXPECT_FALSE(GramKernel().accumulate(sample.pointers, nullptr, 30, gram));
  }
}

TEST_P(EveryTarget, CholeskySolvesToDoubleDoubleAccuracy) {
  constexpr std::size_t n = 37;
  const Sample sample(n, 200);
  Segment gram(n);
  ASSERT_TRUE(GramKernel().accumulate(sample.pointers, nullptr, 200, gram));
  const Cholesky factor(gram, std::vector<double>(n));
  const std::vector<double> diagonal = factor.inverse_diagonal();
  for (const std::size_t k : {0, 17, 36}) {
    WideVector unit(n);
    unit.hi[k] = 1;
    const WideVector column = factor.solve(unit);
    EXPECT_DOUBLE_EQ(column.hi[k], diagonal[k]);
    for (std::size_t i = 0; i < n; ++i) {
      Exact residual = -unit.hi[i], size = 0;
      for (std::size_t j = 0; j < n; ++j) {
        residual += exact(gram(i, j)) * exact(column[j]);
        size += abs(exact(gram(i, j)) * exact(column[j]));
      }
      EXPECT_LT(static_cast<double>(abs(residual) / size), 1e-29);
    }
  }
}

INSTANTIATE_TEST_SUITE_P(Simd, EveryTarget, testing::ValuesIn(hwy::SupportedAndGeneratedTargets()),
                         [](const auto& target) { return hwy::TargetName(target.param); });

TEST(Cholesky, DecidesRankWithRoomForTheRoundingOfInputs) {
  std::vector<double> a(100), b(100), sum(100), nearly(100), small(100);
  for (std::size_t r = 0; r < a.size(); ++r) {
    const auto t = static_cast<double>(r);
    a[r] = 1e6 + std::sin(t);
    b[r] = -1e6 + std::cos(3 * t);
    small[r] = std::sin(t) + std::cos(3 * t);  // a + b, but for the rounding of each
    sum[r] = a[r] + 0.1 * b[r];
    nearly[r] = a[r] * (1 + 1e-11 * std::sin(7 * t));
  }
  const std::vector<const double*> columns{a.data(), b.data(), sum.data(), small.data(), nearly.data()};
  Segment gram(5);
  ASSERT_TRUE(GramKernel().accumulate(columns, nullptr, 100, gram));
  const Cholesky factor(gram, std::vector<double>(5));
  EXPECT_TRUE(factor.aliased(2) && factor.aliased(3));
  EXPECT_EQ(factor.rank(), 3);
  EXPECT_FALSE(factor.indefinite());
}

TEST(Cholesky, FindsMatricesThatNoRowsCouldGive) {
  for (const double first : {1.0, 0.0}) {
    Segment gram(2);
    gram.set(0, 0, first);
    gram.set(1, 0, 2);
    gram.set(1, 1, 1);
    EXPECT_TRUE(Cholesky(gram, std::vector<double>(2)).indefinite());
  }
}

}  // namespace
}  // namespace fedric
