#include "core/gram/row_factor.h"

#include <gtest/gtest.h>

#include <cmath>
#include <numeric>
#include <random>

#include "core/exact.h"

namespace fedric {
namespace {

/// Rows whose columns differ in size by many powers of ten. Some columns are zero or repeat the one before,
/// and the last row repeats the first.
WideVector awkward_rows(std::size_t rows, std::size_t columns) {
  std::mt19937_64 random(rows * columns);
  std::normal_distribution<double> normal;
  WideVector entries(rows * columns);
  for (std::size_t k = 0; k < entries.size(); ++k) {
    const std::size_t row = k / columns, j = k % columns;
    const double fresh = (5 + normal(random)) * std::pow(10, static_cast<double>(j * 37 % 121) - 60);
    entries.hi[k] = row > 0 && row + 1 == rows ? entries.hi[j]
                    : j == 0                   ? 1
                    : j % 7 == 1               ? entries.hi[k - 1]
                    : j % 7 == 3               ? 0
                                               : fresh;
  }
  return entries;
}

/// The largest error of an entry, relative to the norms of its two columns.
double error_of_factor(std::size_t rows, std::size_t columns, Precision precision) {
  constexpr double weight = 0.3;
  const WideVector entries = awkward_rows(rows, columns);
  WeightedFactor factor{std::make_shared<const RowFactor>(RowFactor::of_rows(entries, columns, precision)),
                        weight, std::vector<std::uint32_t>(columns)};
  EXPECT_EQ(factor.factor->rows(), std::max<std::size_t>(rows - 1, 1));
  std::iota(factor.places.rbegin(), factor.places.rend(), 0);
  Segment total(columns);
  add_factors({&factor, 1}, total);
  const auto product = [&](std::size_t i, std::size_t j) {
    Exact sum = 0;
    for (std::size_t r = 0; r < rows; ++r)
      sum += Exact(entries.hi[r * columns + i]) * entries.hi[r * columns + j];
    return sum * weight;
  };
  double worst = 0;
  for (std::size_t i = 0; i < columns; i += 5) {
    for (std::size_t j = 0; j <= i; j += 3) {
      const Exact error = abs(exact(total(factor.places[i], factor.places[j])) - product(i, j));
      if (error != 0)
        worst = std::max(worst, static_cast<double>(error / sqrt(product(i, i) * product(j, j))));
    }
  }
  return worst;
}

TEST(RowFactor, GivesTheGramMatrixWithinItsRounding) {
  for (const auto& [rows, columns] : {std::pair(1, 9), {5, 64}, {40, 131}, {140, 300}}) {
    for (const Precision precision : {Precision::extended, Precision::plain})
      EXPECT_LT(error_of_factor(rows, columns, precision), gram_rounding(precision)) << rows;
  }
}

}  // namespace
}  // namespace fedric
