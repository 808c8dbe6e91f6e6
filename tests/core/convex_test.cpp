#include "core/convex/convex.h"

#include <gmock/gmock.h>

#include <limits>
#include <map>
#include <nlohmann/json.hpp>

#include "core/regression_sample.h"

namespace fedric::test {
namespace {

using testing::HasSubstr;
using Values = std::vector<double>;
constexpr double infinity = std::numeric_limits<double>::infinity();

ConvexSolution solved(const Problem& problem, const ConvexPenalty& penalty) {
  return minimize_convex(problem, penalty, free_intercept(problem.terms()))[0];
}

/// Minus the gradient of the smooth part, from the rows.
Values pull_of(const SampleRows& rows, const Values& theta) {
  std::vector<DoubleDouble> sums(theta.size());
  for (const Values& row : rows) {
    DoubleDouble residual = row[theta.size()];
    for (std::size_t k = 0; k < theta.size(); ++k) residual -= two_product(row[k], theta[k]);
    for (std::size_t k = 0; k < theta.size(); ++k) sums[k] += residual * row[k];
  }
  Values pull;
  for (const DoubleDouble sum : sums) pull.push_back(sum.hi);
  return pull;
}

/// The subgradient of the named penalty at θ that is nearest to `pull`, from the penalty's definition. The
/// intercept is free.
Values nearest_subgradient(const ConvexPenalty& penalty, const Values& theta, const Values& pull) {
  const std::size_t n = theta.size();
  double sum = 0, peak = 0, tied_pull = 0;
  std::map<double, double> squares, pull_squares;
  const auto group = [&](std::size_t k) { return penalty.groups.empty() ? 0 : penalty.groups[k]; };
  for (std::size_t k = 1; k < n; ++k) {
    sum += std::abs(theta[k]);
    peak = std::max(peak, std::abs(theta[k]));
    squares[group(k)] += theta[k] * theta[k];
    pull_squares[group(k)] += pull[k] * pull[k];
  }
  Values result(n);
  std::size_t loosest = 0;
  for (std::size_t k = 1; k < n; ++k) {
    const double side = std::copysign(1.0, theta[k]);
    if (penalty.name == "nonnegative") {
      result[k] = theta[k] < 0 ? infinity : theta[k] > 0 ? 0 : std::min(0.0, pull[k]);
    } else if (penalty.name == "l1" || penalty.name == "l1-squared") {
      const double slope = penalty.strength * (penalty.name == "l1" ? 1 : 2 * sum);
      result[k] = theta[k] == 0 ? std::clamp(pull[k], -slope, slope) : side * slope;
    } else if (penalty.name == "max-squared") {
      if (std::abs(theta[k]) != peak) continue;
      result[k] = side * std::max(0.0, side * pull[k]);
      tied_pull += std::abs(result[k]);
      if (loosest == 0 || std::abs(result[k]) > std::abs(result[loosest])) loosest = k;
    } else if (squares[group(k)] > 0) {
      result[k] = penalty.strength * theta[k] / std::sqrt(squares[group(k)]);
    } else {
      result[k] = pull[k] * std::min(1.0, penalty.strength / std::sqrt(pull_squares[group(k)]));
    }
  }
  if (loosest > 0)
    result[loosest] += std::copysign(1.0, theta[loosest]) * (2 * penalty.strength * peak - tied_pull);
  return result;
}

void expect_optimal(const SampleRows& rows, std::size_t terms, const ConvexPenalty& penalty) {
  SCOPED_TRACE(penalty.name + " at " + std::to_string(penalty.strength));
  const Problem problem = problem_of(rows, terms);
  const ConvexSolution solution = solved(problem, penalty);
  ASSERT_TRUE(solution.converged) << solution.residual;
  EXPECT_LT(solution.iterations, 5000);
  const Values pull = pull_of(rows, solution.theta);
  const Values subgradient = nearest_subgradient(penalty, solution.theta, pull);
  Values lengths;
  double size = std::sqrt(problem.gram(terms, terms).hi);
  for (std::size_t k = 0; k < terms; ++k) {
    lengths.push_back(std::sqrt(problem.gram(k, k).hi));
    size += lengths[k] * std::abs(solution.theta[k]);
  }
  // The condition on the largest coefficients is a sum over terms, so it has the rounding of the longest.
  if (penalty.name == "max-squared") lengths.assign(terms, 4 * std::ranges::max(lengths));
  for (std::size_t k = 0; k < terms; ++k)
    ASSERT_NEAR(pull[k], subgradient[k], 1e-14 * lengths[k] * size) << k;
}

void expect_every_penalty_optimal(const SampleRows& rows, std::size_t terms) {
  Values groups(terms);
  for (std::size_t k = 0; k < terms; ++k) groups[k] = std::floor(static_cast<double>(k) / 3);
  expect_optimal(rows, terms, {.name = "nonnegative"});
  for (const double strength : {1e-6, 1e-2, 1.0, 30.0, 1e4}) {
    for (const char* name : {"l1", "l1-squared", "max-squared", "quadratic-norm"}) {
      expect_optimal(rows, terms, {.name = name, .strength = strength});
    }
    expect_optimal(rows, terms, {.name = "group-lasso", .strength = strength, .groups = groups});
  }
}

TEST(Convex, MeetsTheOptimalityConditionsAtAnyScaleAndShape) {
  for (unsigned seed = 0; seed < 36; ++seed) {
    SCOPED_TRACE(seed);
    const std::size_t terms = 2 + seed;
    expect_every_penalty_optimal(sample_rows(seed, seed % 2 == 0 ? 80 : 9, terms, seed % 3 * 4), terms);
  }
}

TEST(Convex, MeetsThemWithCopiedSummedConstantAndEmptyTerms) {
  for (unsigned seed = 0; seed < 10; ++seed) {
    SCOPED_TRACE(seed);
    SampleRows rows = sample_rows(seed, 40, 10);
    for (Values& row : rows) {
      row[3] = row[1];
      row[5] = row[2] + row[4];
      row[6] = 0.1;
      row[8] = 0;
    }
    expect_every_penalty_optimal(rows, 10);
  }
}

TEST(Convex, MeetsThemOnRawPowers) {
  SampleRows rows = sample_rows(1, 60, 10);
  for (Values& row : rows) {
    row[1] += 10;
    for (std::size_t k = 2; k < 10; ++k) row[k] = row[k - 1] * row[1];
  }
  expect_every_penalty_optimal(rows, 10);
}

TEST(Convex, MeetsThemOnWine) {
  const SampleRows rows = reference_rows("wine/winequality-white.csv", ';');
  if (rows.empty()) GTEST_SKIP() << "no reference data";
  expect_every_penalty_optimal(rows, 12);
}

TEST(Convex, FindsTheKraichnanOrszagSystem) {
  SampleRows rows = reference_rows("paper/kraichnan/train.csv", ',');
  if (rows.empty()) GTEST_SKIP() << "no reference data";
  for (Values& row : rows) {
    const double a = row[2], b = row[3], c = row[4];
    row = {1, a, b, c, a * a, b * b, c * c, a * b, b * c, a * c, row[5], row[6], row[7]};
  }
  const auto expected = nlohmann::json::parse(std::ifstream(reference_data() / "expected.json"))["kraichnan"];
  const auto solutions =
      minimize_convex(problem_of(rows, 10), {.name = "l1", .strength = 0.1}, Values(10, 1));
  for (std::size_t y = 0; y < 3; ++y) {
    for (std::size_t k = 0; k < 10; ++k) {
      const double coefficient = expected["coef"][y][k];
      EXPECT_NEAR(solutions[y].theta[k], coefficient, coefficient == 0 ? 0 : 1e-8);
    }
  }
}

TEST(Convex, MatchesCoordinateDescentWithRidgePriorWeightsBoundsAndALinearTerm) {
  Problem problem = problem_of(sample_rows(3, 50, 6, 1), 6);
  problem.ridge = {0, 1, 2, 3, 0, 5};
  problem.prior = {0, 1, -1, 2, 0, 0.5};
  const Values scale{0, 2, 1, 0.5, 1, 3};
  const ConvexPenalty penalty{.name = "l1",
                              .strength = 4,
                              .weights = {1, 1, 3, 1, 0, 1},
                              .lower = {-infinity, -1, -5, 0.3, -infinity, -2},
                              .upper = {1.7, 0.1, 5, 9, infinity, 2},
                              .linear = {1, -2, 3, 0, 4, -1}};
  Values theta(6);
  for (int sweep = 0; sweep < 5000; ++sweep) {
    for (std::size_t k = 0; k < 6; ++k) {
      double rest = problem.gram(6, k).hi + problem.ridge[k] * problem.prior[k] + penalty.linear[k];
      for (std::size_t j = 0; j < 6; ++j) rest -= j == k ? 0 : problem.gram(k, j).hi * theta[j];
      const double slope = penalty.strength * penalty.weights[k] * scale[k];
      theta[k] =
          std::clamp((rest - std::clamp(rest, -slope, slope)) / (problem.gram(k, k).hi + problem.ridge[k]),
                     penalty.lower[k], penalty.upper[k]);
    }
  }
  const ConvexSolution solution = minimize_convex(problem, penalty, scale)[0];
  EXPECT_LE(scaled_distance(problem, solution.theta, theta), 1e-14);
  EXPECT_EQ(solution.theta[1], 0.1);
  EXPECT_EQ(solution.theta[3], 0.3);
  double value = 0;
  for (std::size_t k = 0; k < 6; ++k) value += penalty.weights[k] * scale[k] * std::abs(theta[k]);
  EXPECT_NEAR(solution.penalty, value, 1e-14);
}

TEST(Convex, WeightsActAsAChangeOfUnits) {
  const Values weights{1, 2, 0.25, 8, 0.5};
  SampleRows rows = sample_rows(4, 40, 5);
  const Problem plain = problem_of(rows, 5);
  for (Values& row : rows) std::ranges::transform(weights, row, row.begin(), std::multiplies());
  for (const char* name : {"l1", "l1-squared", "max-squared", "quadratic-norm", "group-lasso"}) {
    ConvexSolution weighted = solved(problem_of(rows, 5), {.name = name, .strength = 9, .weights = weights});
    std::ranges::transform(weights, weighted.theta, weighted.theta.begin(), std::multiplies());
    const ConvexSolution expected = solved(plain, {.name = name, .strength = 9});
    EXPECT_LE(scaled_distance(plain, weighted.theta, expected.theta), 1e-15) << name;
    EXPECT_DOUBLE_EQ(weighted.penalty, expected.penalty) << name;
  }
}

TEST(Convex, TakesASingularPenaltyMatrix) {
  // R is the 2-norm of the differences between neighbouring slopes.
  const Values matrix{0, 0, 0, 0, 0, 1, -1, 0, 0, -1, 2, -1, 0, 0, -1, 1};
  const SampleRows rows = sample_rows(5, 40, 4);
  const Problem problem = problem_of(rows, 4);
  const ConvexSolution mild = solved(problem, {.name = "quadratic-norm", .strength = 3, .matrix = matrix});
  const Values pull = pull_of(rows, mild.theta);
  const double first = mild.theta[1] - mild.theta[2], second = mild.theta[2] - mild.theta[3];
  EXPECT_NEAR(mild.penalty, std::hypot(first, second), 1e-15);
  const double slope = 3 / mild.penalty;
  EXPECT_THAT(pull, testing::Pointwise(testing::DoubleNear(1e-12),
                                       Values{0, slope * first, slope * (second - first), -slope * second}));
  const ConvexSolution hard = solved(problem, {.name = "quadratic-norm", .strength = 1e4, .matrix = matrix});
  EXPECT_EQ(hard.penalty, 0);
  EXPECT_NE(hard.theta[1], 0);
  EXPECT_DOUBLE_EQ(hard.theta[1], hard.theta[3]);
}

ConvexPenalty custom_l1(double strength) {
  return {.name = "custom", .strength = strength, .proximal_map = [](std::span<double> v, double step) {
            for (double& value : v) value -= std::clamp(value, -step, step);
          }};
}

TEST(Convex, ACustomMapMatchesTheBuiltInPenalty) {
  SampleRows wine = reference_rows("wine/winequality-white.csv", ';');
  for (const SampleRows& rows :
       {sample_rows(6, 60, 12), sample_rows(6, 8, 12), sample_rows(7, 60, 12, 4), wine}) {
    if (rows.empty()) continue;
    const Problem problem = problem_of(rows, 12);
    for (const double strength : {0.01, 1.0, 20.0}) {
      const ConvexSolution custom = solved(problem, custom_l1(strength));
      const ConvexSolution lasso = solved(problem, {.name = "l1", .strength = strength});
      EXPECT_TRUE(custom.converged) << strength << ' ' << custom.residual;
      EXPECT_TRUE(std::isnan(custom.penalty));
      EXPECT_LE(scaled_distance(problem, custom.theta, lasso.theta), 1e-9);
      EXPECT_EQ(std::ranges::count(custom.theta, 0), std::ranges::count(lasso.theta, 0));
    }
  }
}

TEST(Convex, APathEqualsSeparateFits) {
  const Problem problem = problem_of(sample_rows(8, 30, 40, 2, 2), 40);
  const Values strengths{0.01, 1e5, 3, 0.5, 3.1, 40};
  for (const char* name : {"l1", "l1-squared", "max-squared", "quadratic-norm"}) {
    const auto path = convex_path(problem, {.name = name}, free_intercept(40), strengths);
    for (std::size_t i = 0; i < strengths.size(); ++i) {
      const auto alone =
          minimize_convex(problem, {.name = name, .strength = strengths[i]}, free_intercept(40));
      for (std::size_t y = 0; y < 2; ++y) {
        EXPECT_LE(scaled_distance(problem, path[i][y].theta, alone[y].theta), 1e-15) << name << i;
      }
    }
  }
}

TEST(Convex, ALinearTermAloneShiftsTheNormalEquations) {
  const SampleRows rows = sample_rows(9, 20, 3);
  const ConvexSolution solution = solved(problem_of(rows, 3), {.linear = {1, -2, 3}});
  EXPECT_TRUE(solution.converged);
  EXPECT_THAT(pull_of(rows, solution.theta),
              testing::Pointwise(testing::DoubleNear(1e-13), Values{-1, 2, -3}));
}

TEST(Convex, ReportsUnboundedProblemsAndAliasedFreeTerms) {
  SampleRows rows = sample_rows(10, 20, 4);
  for (Values& row : rows) row[2] = -row[1];
  const Problem problem = problem_of(rows, 4);
  for (const char* name : {"none", "l1", "nonnegative", "group-lasso", "quadratic-norm"}) {
    const ConvexSolution solution = solved(problem, {.name = name, .linear = {0, 5, 5, 0}});
    EXPECT_TRUE(solution.unbounded && !solution.converged) << name;
    for (const double value : solution.theta) EXPECT_TRUE(std::isfinite(value));
  }
  ConvexPenalty custom = custom_l1(1);
  custom.linear = {0, 5, 5, 0};
  EXPECT_FALSE(solved(problem, custom).converged);
  EXPECT_TRUE(solved(problem, {.name = "l1", .strength = 6, .linear = {0, 5, 5, 0}}).converged);
  const ConvexSolution level = solved(problem, {.name = "l1", .weights = {0, 0, 0, 1}});
  EXPECT_TRUE(level.converged);
  EXPECT_EQ(level.aliased, (std::vector{false, false, true, false}));
}

TEST(Convex, SaysWhenItRanOutOfIterations) {
  const ConvexSolution solution =
      solved(problem_of(sample_rows(11, 40, 9), 9), {.name = "l1", .max_iterations = 3});
  EXPECT_FALSE(solution.converged);
  EXPECT_EQ(solution.iterations, 3);
  EXPECT_GT(solution.residual, 1e-12);
}

TEST(Convex, RefusesInvalidPenalties) {
  const Problem problem = problem_of(sample_rows(12, 10, 3), 3);
  const std::vector<std::pair<ConvexPenalty, std::string>> cases{
      {{.name = "group-laso"}, "did you mean 'group-lasso'"},
      {{.name = "lasso"}, "--penalty l1"},
      {{.name = "l1", .strength = -1}, "--strength must"},
      {{.name = "nonnegative", .strength = 2}, "--strength has no effect"},
      {{.name = "l1", .groups = {1}}, "--groups has no effect"},
      {{.name = "group-lasso", .lower = {0}}, "--lower has no effect"},
      {{.name = "l1", .weights = {1, 2}}, "has 2 values but the model has 3 terms"},
      {{.name = "l1", .weights = {-1}}, "0 or more"},
      {{.name = "l1", .linear = {0, std::nan(""), 0}}, "value 2 of --linear"},
      {{.name = "bounds"}, "needs --lower"},
      {{.name = "bounds", .lower = {infinity}}, "finite"},
      {{.name = "bounds", .lower = {2}, .upper = {1}}, "above --upper"},
      {{.name = "nonnegative", .upper = {-1}}, "must be nonnegative"},
      {{.name = "quadratic-norm", .matrix = {1, 2}}, "give all 9"},
      {{.name = "quadratic-norm", .matrix = {1, 0, 0, 0, 1, 2, 0, 0, 1}}, "symmetric"},
      {{.name = "quadratic-norm", .matrix = {1, 0, 0, 0, 1, 2, 0, 2, 1}}, "semidefinite"},
      {{.name = "quadratic-norm", .matrix = {1, 0, 0, 0, 0, 2, 0, 2, 1}}, "semidefinite"},
      {{.name = "custom"}, "needs a proximal map"},
      {{.name = "custom", .proximal_map = [](std::span<double> v, double) { v[1] = infinity; }},
       "not finite"},
      {{.name = "l1", .tolerance = 0}, "--tolerance"},
      {{.name = "l1", .max_iterations = 0}, "--max-iterations"}};
  for (const auto& entry : cases) {
    EXPECT_THAT(error_of([&] { solved(problem, entry.first); }), HasSubstr(entry.second));
  }
}

}  // namespace
}  // namespace fedric::test
