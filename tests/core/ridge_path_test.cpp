#include "core/solve/ridge_path.h"

#include <gmock/gmock.h>

#include "core/regression_sample.h"
#include "core/solve/cholesky.h"

namespace fedric::test {
namespace {

/// The point from a double-double solve at this one ridge.
PathPoint direct_point(Problem problem, const std::vector<double>& shape, double ridge) {
  for (std::size_t k = 0; k < shape.size(); ++k) problem.ridge[k] = ridge * shape[k];
  const Cholesky factor(problem.gram, problem.ridge);
  PathPoint point{.ridge = ridge};
  for (std::size_t y = 0; y < problem.responses(); ++y) {
    const WideVector theta = factor.solve(problem.right_side(y));
    point.coef.push_back(theta.hi);
    point.fit += problem.residual_squares(theta, y).hi / 2;
    point.penalty += problem.ridge_squares(theta, y).hi / ridge / 2;
  }
  DoubleDouble df;
  for (std::size_t k = 0; k < shape.size(); ++k) {
    WideVector column(shape.size());
    for (std::size_t j = 0; j < shape.size(); ++j) column.set(j, problem.gram(j, k));
    df += factor.solve(column)[k];
  }
  point.df = df.hi;
  point.gcv = problem.rows * 2 * point.fit / std::pow((DoubleDouble(problem.rows) - df).hi, 2);
  return point;
}

void expect_direct_solves(const Problem& problem, const std::vector<double>& shape, double tolerance,
                          int first_decade = -12) {
  const RidgePath path(problem, shape);
  for (int decade = first_decade; decade <= 12; decade += 2) {
    SCOPED_TRACE(decade);
    const PathPoint point = path.at(std::pow(10.0, decade));
    const PathPoint direct = direct_point(problem, shape, point.ridge);
    EXPECT_NEAR(point.fit, direct.fit, tolerance * direct.fit);
    EXPECT_NEAR(point.penalty, direct.penalty, tolerance * direct.penalty);
    EXPECT_NEAR(point.df, direct.df, tolerance * direct.df);
    EXPECT_NEAR(point.gcv, direct.gcv, tolerance * direct.gcv);
    for (std::size_t y = 0; y < problem.responses(); ++y) {
      EXPECT_LE(scaled_distance(problem, point.coef[y], direct.coef[y]), tolerance);
    }
  }
}

TEST(RidgePath, MatchesDirectSolvesWithPriorsShapesAndSeveralResponses) {
  Problem problem = problem_of(sample_rows(1, 60, 7, 2, 3), 7);
  problem.prior = {5, 1, -2, 0, 0.5, 3, 0};
  expect_direct_solves(problem, {0, 1, 4, 0, 0.01, 1, 30}, 1e-12);
  expect_direct_solves(problem, std::vector<double>(7, 1), 1e-12);
}

TEST(RidgePath, KeepsItsAccuracyWhenScalesSpanThirtyDecades) {
  expect_direct_solves(problem_of(sample_rows(2, 200, 60, 30), 60), free_intercept(60), 1e-12);
}

TEST(RidgePath, MatchesDirectSolvesOnWine) {
  const SampleRows rows = reference_rows("wine/winequality-white.csv", ';');
  if (rows.empty()) GTEST_SKIP() << "no reference data";
  expect_direct_solves(problem_of(rows, 12), free_intercept(12), 1e-13);
  expect_direct_solves(problem_of(rows, 12), std::vector<double>(12, 1), 1e-11);
}

TEST(RidgePath, TakesMoreTermsThanRows) {
  expect_direct_solves(problem_of(sample_rows(3, 12, 40), 40), free_intercept(40), 1e-11, -6);
}

TEST(RidgePath, SharesBetweenCopiesAndLeavesEmptyTermsAtTheirPrior) {
  SampleRows rows = sample_rows(4, 30, 6);
  for (std::vector<double>& row : rows) {
    row[3] = row[1];
    row[4] = 0;
    row[5] = 7;
  }
  Problem problem = problem_of(rows, 6);
  problem.prior = {0, 0, 0, 0, 3, 4};
  expect_direct_solves(problem, free_intercept(6), 1e-12, -8);
  const std::vector<double> theta = RidgePath(problem, free_intercept(6)).at(1e-9).coef[0];
  EXPECT_NEAR(theta[1], theta[3], 1e-14);
  EXPECT_EQ(theta[4], 3);
  EXPECT_EQ(theta[5], 4);
}

TEST(RidgePath, GivesNoEstimateForAnAliasedFreeTerm) {
  SampleRows rows = sample_rows(5, 30, 4);
  for (std::vector<double>& row : rows) row[1] = 2;
  const PathPoint point = RidgePath(problem_of(rows, 4), std::vector<double>{0, 0, 1, 1}).at(1e-20);
  EXPECT_TRUE(std::isnan(point.coef[0][1]));
  EXPECT_DOUBLE_EQ(point.df, 3);
}

TEST(RidgePath, IsLeastSquaresWithNothingToPenalise) {
  const Problem problem = problem_of(sample_rows(6, 30, 4), 4);
  const std::vector<double> shape(4);
  expect_direct_solves(problem, shape, 1e-14);
  EXPECT_GT(RidgePath(problem, shape).best_ridge(), 0);
}

TEST(RidgePath, BestRidgeBeatsEveryOther) {
  for (unsigned seed = 0; seed < 30; ++seed) {
    const Problem problem = problem_of(sample_rows(seed, 8 + seed, 16, seed % 3 * 4), 16);
    const RidgePath path(problem, free_intercept(16));
    const double least = path.at(path.best_ridge()).gcv;
    const auto at = [&](int step) { return path.at(std::pow(10.0, step / 20.0)); };
    // A fit that passes through every row is no rival, and nor is the slope down to it.
    int step = -200;
    while (step < 200 && at(step).df > problem.rows - 1) ++step;
    while (step > -200 && step < 200 && at(step + 1).gcv > at(step).gcv) ++step;
    for (; step <= 200; ++step) ASSERT_LE(least, at(step).gcv * (1 + 1e-11)) << seed << ' ' << step;
  }
}

TEST(RidgePath, BestRidgeIsStableUnderRounding) {
  Problem problem = problem_of(sample_rows(7, 80, 12, 2), 12);
  const double best = RidgePath(problem, free_intercept(12)).best_ridge();
  Segment rounded = problem.gram.leading(problem.gram.size());
  std::ranges::fill(rounded.packed().lo, 0);
  problem.gram = rounded;
  EXPECT_NEAR(RidgePath(problem, free_intercept(12)).best_ridge(), best, 1e-12 * best);
}

TEST(RidgePath, SpanRunsFromLeastSquaresToThePrior) {
  const RidgePath path(problem_of(sample_rows(8, 50, 5, 4), 5), free_intercept(5));
  EXPECT_NEAR(path.at(path.span().first).df, 5, 0.01);
  EXPECT_NEAR(path.at(path.span().second).df, 1, 0.01);
}

TEST(RidgePath, RefusesNegativeValues) {
  const Problem problem = problem_of(sample_rows(9, 10, 2), 2);
  EXPECT_THROW(RidgePath(problem, std::vector<double>{1, -1}), InputError);
  EXPECT_THROW(RidgePath(problem, free_intercept(2)).at(-1), InputError);
}

}  // namespace
}  // namespace fedric::test
