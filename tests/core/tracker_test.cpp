#include "core/flow/tracker.h"

#include <gtest/gtest.h>

#include <Eigen/Core>
#include <Eigen/LU>

#include "core/regression_sample.h"

namespace fedric::test {
namespace {

using Matrix = Eigen::Matrix<long double, Eigen::Dynamic, Eigen::Dynamic>;
constexpr std::size_t terms = 5, responses = 2;

/// The reference: the normal equations in long double, solved afresh for each prediction.
class Recomputed {
 public:
  explicit Recomputed(const Problem& problem) : ridge_(problem.ridge), prior_(problem.prior) {}

  void learn(const std::vector<double>& row, double weight, double decay) {
    const Matrix column =
        Eigen::Map<const Eigen::VectorXd>(row.data(), terms + responses).cast<long double>();
    sums_ = sums_ * decay + column * column.transpose() * weight;
  }

  double predict(const std::vector<double>& row, std::size_t response) const {
    Matrix left = sums_.topLeftCorner(terms, terms),
           right = sums_.block(0, static_cast<Eigen::Index>(terms + response), terms, 1);
    for (Eigen::Index k = 0; k < left.rows(); ++k) {
      left(k, k) += ridge_[k];
      right(k) += ridge_[k] * prior_[k];
    }
    const Matrix theta = left.partialPivLu().solve(right);
    long double sum = 0;
    for (Eigen::Index k = 0; k < left.rows(); ++k) sum += theta(k) * row[k];
    return static_cast<double>(sum);
  }

 private:
  std::vector<double> ridge_, prior_;
  Matrix sums_ = Matrix::Zero(terms + responses, terms + responses);
};

std::vector<double> predicted(Tracker& tracker, const std::vector<double>& phi, std::size_t count = 1) {
  std::vector<double> y(count);
  tracker.predict(phi, y);
  return y;
}

Problem without_rows(std::size_t size) { return problem_of({std::vector<double>(size + 1)}, size); }

TEST(Tracker, FollowsTheNormalEquationsUnderWeightsRidgeAndDecay) {
  const SampleRows rows = sample_rows(1, 300, terms, 4, responses), start(rows.begin(), rows.begin() + 20);
  for (const double decay : {1.0, 0.999, 0.9}) {
    for (const double ridge : {0.0, 3.0}) {
      Problem problem = problem_of(start, terms);
      problem.ridge = {0, ridge, 2 * ridge, ridge / 100, ridge};
      problem.prior = {9, 1, -2, 0, 0.5};
      Tracker tracker(problem, decay);
      Recomputed reference(problem);
      for (const std::vector<double>& row : start) reference.learn(row, 1, 1);
      for (std::size_t r = start.size(); r < rows.size(); ++r) {
        const std::vector<double> phi(rows[r].begin(), rows[r].begin() + terms);
        const std::vector<double> y = predicted(tracker, phi, responses);
        for (std::size_t k = 0; k < responses; ++k)
          ASSERT_NEAR(y[k], reference.predict(phi, k), 1e-11) << decay << ' ' << ridge << ' ' << r;
        const double weight = static_cast<double>(r % 4) / 2;
        tracker.learn(phi, std::span(rows[r]).subspan(terms), weight);
        reference.learn(rows[r], weight, decay);
      }
    }
  }
}

TEST(Tracker, PredictsOnlyWhatTheRowsDetermine) {
  Tracker tracker(without_rows(2), 1);
  EXPECT_TRUE(std::isnan(predicted(tracker, {1, 2})[0]));
  tracker.learn(std::vector{1.0, 2.0}, std::vector{7.0}, 1);
  EXPECT_NEAR(predicted(tracker, {2, 4})[0], 14, 1e-14);
  EXPECT_TRUE(std::isnan(predicted(tracker, {1, 3})[0]));
  tracker.learn(std::vector{1.0, 4.0}, std::vector{13.0}, 1);
  EXPECT_NEAR(predicted(tracker, {1, 3})[0], 10, 1e-14);
}

TEST(Tracker, ALaterRowTellsAnAliasedTermApart) {
  // y = 1 + 2a + 3b, with b = a at first.
  Tracker tracker(problem_of({{1, 1, 1, 6}, {1, 2, 2, 11}, {1, 4, 4, 21}}, 3), 1);
  EXPECT_NEAR(predicted(tracker, {1, 3, 3})[0], 16, 1e-13);
  EXPECT_TRUE(std::isnan(predicted(tracker, {1, 0, 1})[0]));
  tracker.learn(std::vector{1.0, 1.0, 0.0}, std::vector{3.0}, 1);
  EXPECT_NEAR(predicted(tracker, {1, 0, 1})[0], 4, 1e-13);
}

TEST(Tracker, DecayLeadsAnUnusedTermBackToItsPrior) {
  Problem problem = without_rows(2);
  problem.ridge = {1, 1};
  problem.prior = {0, 5};
  Tracker tracker(problem, 0.5);
  tracker.learn(std::vector{0.0, 1.0}, std::vector{9.0}, 1);
  EXPECT_NEAR(predicted(tracker, {0, 1})[0], 7, 1e-14);
  for (int row = 0; row < 3000; ++row) tracker.learn(std::vector{1.0, 0.0}, std::vector{3.0}, 1);
  EXPECT_NEAR(predicted(tracker, {0, 1})[0], 5, 1e-14);
  EXPECT_NEAR(predicted(tracker, {1, 0})[0], 2, 1e-14);
}

}  // namespace
}  // namespace fedric::test
