#include "core/solve/refinement.h"

#include <gtest/gtest.h>

#include <cmath>
#include <random>

#include "core/exact.h"
#include "core/gram/gram.h"
#include "core/solve/fit.h"
#include "support/activity.h"
#include "support/threads.h"

namespace fedric {
namespace {

constexpr std::size_t wide_terms = 300, wide_rows = 700, wide_responses = 11;

/// Synthetic terms that share one common column, and differ from it by so much.
Problem wide_problem(double difference, double noise = 1) {
  std::mt19937_64 random(wide_terms);
  std::normal_distribution<double> normal;
  ColumnBuffer columns(wide_terms + wide_responses, wide_rows);
  for (std::size_t r = 0; r < wide_rows; ++r) {
    const double common = normal(random);
    for (std::size_t j = 0; j < wide_terms; ++j)
      columns[j][r] = std::ldexp(common + difference * normal(random), static_cast<int>(j % 40) - 20);
    for (std::size_t response = 0; response < wide_responses; ++response)
      columns[wide_terms + response][r] = columns[response][r] + noise * normal(random);
  }
  Segment gram(wide_terms + wide_responses);
  EXPECT_TRUE(GramKernel().accumulate(columns.columns(), nullptr, wide_rows, gram));
  return {.gram = gram,
          .ridge = std::vector<double>(wide_terms),
          .prior = std::vector<double>(wide_terms, 0.5),
          .rows = wide_rows};
}

/// The solution after one correction, whose residual is found in sixty digits.
WideVector corrected(WideVector theta, const Problem& problem, std::size_t response, const Cholesky& factor) {
  std::vector<Exact> entries(wide_terms);
  for (std::size_t k = 0; k < wide_terms; ++k) entries[k] = exact(theta[k]);
  WideVector residual(wide_terms);
  for (std::size_t i = 0; i < wide_terms; ++i) {
    Exact sum =
        exact(problem.gram(wide_terms + response, i)) + (problem.prior[i] - entries[i]) * problem.ridge[i];
    for (std::size_t j = 0; j < wide_terms; ++j) sum -= exact(problem.gram(i, j)) * entries[j];
    residual.set(i, static_cast<double>(sum));
  }
  add_scaled(theta, 0, 1, factor.solve(residual).view(), wide_terms);
  return theta;
}

TEST(Refinement, GivesTheCoefficientsOfTheExtendedFactor) {
  for (const double difference : {1.0, 1e-3, 1e-5}) {
    const bool is_worst_case = difference < 1e-4;
    for (const double ridge : {0.0, 1e-9}) {
      Problem problem = wide_problem(difference);
      std::ranges::fill(problem.ridge, ridge);
      const std::optional<Refinement> refined = Refinement::of(problem);
      ASSERT_TRUE(refined.has_value()) << difference;
      const Cholesky extended(problem.gram, problem.ridge);
      for (std::size_t response = 0; response < wide_responses; ++response) {
        const WideVector theta = extended.solve(problem.right_side(response));
        const Solved& solved = refined.value().solutions[response];
        // Both solvers round in double-double, and the condition magnifies that. In the worst case here the
        // terms of Φθ are 10⁴ times y and cancel, so the rounding is in proportion to them.
        double size = std::sqrt(problem.gram(wide_terms + response, wide_terms + response).hi);
        for (std::size_t k = 0; is_worst_case && k < wide_terms; ++k)
          size = std::max(size, std::abs(theta.hi[k]) * std::sqrt(problem.gram(k, k).hi));
        const double rounding = 1e-30 / (difference * difference) * size;
        // In the worst case the factor's solution can itself miss the bound, until it is corrected.
        std::vector<WideVector> references{corrected(theta, problem, response, extended)};
        if (!is_worst_case) references.push_back(theta);
        for (const WideVector& reference : references) {
          for (std::size_t k = 0; k < wide_terms; ++k) {
            EXPECT_LE(std::abs((solved.theta[k] - reference[k]).hi),
                      1e-16 * std::abs(reference.hi[k]) + rounding / std::sqrt(problem.gram(k, k).hi))
                << difference;
          }
        }
        EXPECT_DOUBLE_EQ(solved.residual_squares.hi, problem.residual_squares(theta, response).hi)
            << difference;
      }
    }
  }
}

TEST(Refinement, LeavesNothingOfAnExactFit) {
  const Problem problem = wide_problem(1, 0);
  const Solved solved = Refinement::of(problem).value().solutions[3];
  EXPECT_LT(solved.residual_squares.hi, 1e-29 * problem.gram(wide_terms + 3, wide_terms + 3).hi);
  for (std::size_t k = 0; k < wide_terms; ++k)
    EXPECT_NEAR(solved.theta.hi[k], k == 3 ? 1 : 0,
                1e-27 * std::sqrt(problem.gram(3, 3).hi / problem.gram(k, k).hi));
}

TEST(Refinement, GivesWayWhereTheRankIsInDoubt) {
  for (const double difference : {1e-7, 1e-10, 0.0}) {
    const Problem problem = wide_problem(difference);
    EXPECT_FALSE(Refinement::of(problem).has_value()) << difference;
    EXPECT_EQ(Fit(problem).rank(), difference > 0 ? wide_terms : 1);
  }
}

TEST(Refinement, KeepsTenDigitsOfTheErrors) {
  for (const double difference : {1.0, 0.1, 1.2e-2, 4e-3, 1e-5}) {
    const Problem problem = wide_problem(difference);
    const Fit fit(problem);
    const Fit::Spread spread = fit.spread();
    const std::vector<double> expected = Cholesky(problem.gram, problem.ridge).inverse_diagonal();
    for (std::size_t k = 0; k < wide_terms; ++k)
      EXPECT_NEAR(spread.diagonal[k] / expected[k], 1, 1e-10) << difference;
    EXPECT_EQ(fit.accurate_plain_factor() != nullptr, difference > 1e-2);
    EXPECT_LE(fit.least_digits().value(), spread.digits);
  }
}

TEST(Refinement, TheFactorsDoNotDependOnTheThreads) {
  const Problem problem = wide_problem(0.1);
  const auto diagonals = [&](std::size_t threads) {
    const ThreadScope scope(threads, nullptr);
    return std::pair(Cholesky(problem.gram, problem.ridge).inverse_diagonal(),
                     PlainCholesky::of(problem.gram, problem.ridge).value().inverse_diagonal());
  };
  EXPECT_EQ(diagonals(1), diagonals(5));
}

TEST(Refinement, StopsWithItsJob) {
  const Problem problem = wide_problem(1);
  Activity activity;
  activity.cancel();
  const ThreadScope scope(3, &activity);
  EXPECT_THROW(Refinement::of(problem), Error);
  EXPECT_THROW(Cholesky(problem.gram, problem.ridge), Error);
}

}  // namespace
}  // namespace fedric
