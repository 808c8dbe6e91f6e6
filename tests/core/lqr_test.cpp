#include "fedric/lqr.h"

#include <gmock/gmock.h>

#include <array>

#include "core/regression_sample.h"
#include "core/solve/cholesky.h"

namespace fedric::test {
namespace {

using testing::HasSubstr;

LqrMatrix scalar(double value) { return LqrMatrix::Constant(1, 1, value); }
LqrMatrix product(const LqrMatrix& a, const LqrMatrix& b) { return a.lazyProduct(b); }
double form(const LqrVector& a, const LqrMatrix& m, const LqrVector& b) {
  return a.dot(LqrVector(product(m, b)));
}

class Lqr : public testing::Test {
 protected:
  LqrMatrix draw(Eigen::Index rows, Eigen::Index columns = 1) {
    LqrMatrix matrix(rows, columns);
    for (double& entry : matrix.reshaped()) entry = std::uniform_real_distribution(-1.0, 1.0)(random_);
    return matrix;
  }

  /// Three states and every term, with 2, 1, 0 and 4 controls in turn.
  LqrProblem draw_problem() {
    const LqrMatrix root = draw(3, 3);
    LqrProblem problem{.terminal = {product(root, root.transpose()), draw(3), 0.7}};
    for (const Eigen::Index m : {2, 1, 0, 4}) {
      const LqrMatrix factor = draw(3 + m, 5 + m), cost = product(factor, factor.transpose());
      problem.segments.push_back({0.5, draw(3, 3), draw(3, m), cost.topLeftCorner(3, 3),
                                  cost.bottomRightCorner(m, m), cost.topRightCorner(3, m), draw(m), draw(3),
                                  draw(3)});
    }
    return problem;
  }

 private:
  std::mt19937 random_{1};
};

LqrVector velocity(const LqrSegment& s, const LqrVector& x, const LqrVector& u) {
  return product(s.A, x) + product(s.B, u) + s.d;
}

double running_cost(const LqrSegment& s, const LqrVector& x, const LqrVector& u) {
  return form(x, s.Q, x) / 2 + form(u, s.R, u) / 2 + form(x, s.N, u) - s.a.dot(u) - s.c.dot(x);
}

TEST_F(Lqr, SatisfiesTheHamiltonJacobiEquation) {
  const LqrProblem problem = draw_problem();
  const LqrSolution solution(problem);
  for (std::size_t trial = 0; trial < 40; ++trial) {
    const LqrSegment& segment = problem.segments[trial % 4];
    const double t = 0.5 * static_cast<double>(trial % 4) + 0.25 + 0.2 * draw(1)(0), h = 2e-4;
    const LqrVector x = draw(3), p = solution.value(t).gradient(x), u = solution.control(x, t);
    const auto rise = [&](double step) { return solution.value(t + step)(x) - solution.value(t - step)(x); };
    const auto rate = [&](const LqrVector& v) {
      return running_cost(segment, x, v) + p.dot(velocity(segment, x, v));
    };
    EXPECT_NEAR((8 * rise(h) - rise(2 * h)) / (12 * h), -rate(u), 1e-9);
    const LqrVector nudge = draw(u.size());
    EXPECT_NEAR(rate(u + nudge), rate(u - nudge), 1e-12) << "the control is not the minimiser";
  }
}

TEST_F(Lqr, SimulatingTheControlCostsTheValue) {
  const LqrProblem problem = draw_problem();
  const LqrSolution solution(problem);
  const LqrVector start = draw(3);
  const std::vector<LqrPoint> points = solution.trajectory(start, std::array{0.5, 1.0, 1.5, 2.0});
  constexpr int steps = 512;
  const double h = 0.5 / steps;
  LqrVector z = LqrVector::Zero(4);
  z.head(3) = start;
  for (std::size_t i = 0; i < 4; ++i) {
    const auto slope = [&](const LqrVector& at, double t) {
      const LqrVector x = at.head(3),
                      u = solution.control(x, std::min(t, std::nextafter(points[i].time, 0.0)));
      LqrVector result(4);
      result << velocity(problem.segments[i], x, u), running_cost(problem.segments[i], x, u);
      return result;
    };
    for (int step = 0; step < steps; ++step) {
      const double t = points[i].time - 0.5 + step * h;
      const LqrVector a = slope(z, t), b = slope(z + h / 2 * a, t + h / 2),
                      c = slope(z + h / 2 * b, t + h / 2);
      z += h / 6 * (a + 2 * b + 2 * c + slope(z + h * c, t + h));
    }
    EXPECT_LE((z.head(3) - points[i].state).norm(), 1e-10);
    EXPECT_NEAR(z(3) + points[i].value, solution.value()(start), 1e-10);
  }
  EXPECT_NEAR(z(3) + problem.terminal(z.head(3)), solution.value()(start), 1e-10);
}

TEST_F(Lqr, MatchesTheScalarClosedFormHoweverStiffOrLong) {
  for (const double a : {-1e6, -1.0, 0.0, 2.0, 1e5}) {
    for (const double q : {0.0, 3.0, 1e12}) {
      for (const double terminal : {1e-3, 1.0, 1e14}) {
        for (const double horizon : {1e-7, 1.0, 1e9}) {
          const LqrSolution solution({{{horizon, scalar(a), scalar(1), scalar(q)}}, {scalar(terminal)}});
          // With ±w the Hamiltonian's eigenvalues, P tends to a + w, and w − a is found without cancellation.
          const double w = std::sqrt(a * a + q), decay = std::exp(-2 * w * horizon);
          const double above = a < 0 ? q / (w - a) : w + a, below = a > 0 ? q / (w + a) : w - a;
          const double rise = -std::expm1(-2 * w * horizon);
          const double expected = w == 0 ? terminal / (1 + terminal * horizon)
                                         : (q * rise + terminal * (above + below * decay)) /
                                               (below + above * decay + terminal * rise);
          EXPECT_NEAR(solution.value().P(0, 0), expected, 1e-13 * expected)
              << a << ' ' << q << ' ' << terminal << ' ' << horizon;
        }
      }
    }
  }
}

TEST_F(Lqr, KeepsASlowModeBesideAFastOne) {
  const LqrMatrix identity = LqrMatrix::Identity(2, 2);
  const LqrSolution solution({{{2, LqrMatrix{{-1e12, 0}, {0, 0}}, identity, identity}}});
  EXPECT_NEAR(solution.value().P(1, 1), std::tanh(2.0), 1e-14);
  const LqrPoint point = solution.trajectory(LqrVector::Ones(2), std::array{0.5})[0];
  EXPECT_NEAR(point.state(1), std::cosh(1.5) / std::cosh(2.0), 1e-14);
  EXPECT_NEAR(point.state(0), 0, 1e-15);
}

TEST_F(Lqr, DoesNotDependOnTheUnitsOfTheStates) {
  const LqrMatrix identity = LqrMatrix::Identity(4, 4);
  for (int trial = 0; trial < 30; ++trial) {
    const LqrMatrix a = draw(4, 4), b = draw(4, 2);
    const LqrVector units = (20 * draw(4)).array().exp(), c = draw(4);
    const LqrMatrix up = units.asDiagonal(), down = units.cwiseInverse().asDiagonal();
    const LqrMatrix weight = product(down, down);
    const double duration = 1 + trial, running = trial % 2;
    const LqrValue plain =
        LqrSolution({{{.duration = duration, .A = a, .B = b, .Q = running * identity, .c = c}}, {identity}})
            .value();
    const LqrSegment segment{.duration = duration,
                             .A = product(up, product(a, down)),
                             .B = product(up, b),
                             .Q = running * weight,
                             .c = product(down, c)};
    const LqrValue scaled = LqrSolution({{segment}, {weight}}).value();
    EXPECT_LE((product(up, product(scaled.P, up)) - plain.P).norm(), 1e-11 * plain.P.norm()) << trial;
    EXPECT_LE((product(up, scaled.q) - plain.q).norm(), 1e-11 * plain.q.norm()) << trial;
    EXPECT_NEAR(scaled.r, plain.r, 1e-11 * std::abs(plain.r)) << trial;
  }
}

TEST_F(Lqr, StabilisesOverALongHorizonWithNoRunningCost) {
  const LqrSolution solution({{{1000, scalar(1), scalar(1)}}, {scalar(1)}});
  for (const LqrPoint& point : solution.trajectory(scalar(1), std::array{0.0, 0.3, 5.0, 999.0, 1000.0})) {
    EXPECT_NEAR(point.state(0), std::exp(-point.time), 1e-14);
    EXPECT_NEAR(point.control(0), -2 * std::exp(-point.time), 1e-14);
  }
}

TEST_F(Lqr, SolvesRidgeRegressionAsAControlProblem) {
  const SampleRows rows = sample_rows(1, 25, 4);
  Problem regression = problem_of(rows, 4);
  regression.ridge = {0.5, 1, 2, 4};
  regression.prior = {1, 0, -1, 2};
  LqrProblem problem{.terminal = {LqrMatrix::Zero(4, 4)}};
  LqrVector x(4);
  for (int k = 0; k < 4; ++k) {
    problem.terminal.P(k, k) = 1 / regression.ridge[k];
    x(k) = regression.ridge[k] * regression.prior[k];
  }
  for (const std::vector<double>& row : rows) {
    problem.segments.push_back({.duration = 1, .B = LqrVector::Map(row.data(), 4), .a = scalar(row[4])});
  }
  const LqrValue value = LqrSolution(problem).value();
  const WideVector theta = Cholesky(regression.gram, regression.ridge).solve(regression.right_side(0));
  for (int k = 0; k < 4; ++k) EXPECT_NEAR(value.gradient(x)(k), theta.hi[k], 1e-13);
  const double loss = (regression.residual_squares(theta, 0) + regression.ridge_squares(theta, 0)).hi / 2;
  EXPECT_NEAR(regression.ridge_squares(WideVector(4), 0).hi / 2 - value(x), loss, 1e-12);
}

TEST_F(Lqr, FindsAFiniteEscapeTime) {
  // P = −tan(time to go), which is finite again after its pole.
  const auto lasting = [](double horizon) {
    return LqrProblem{{{horizon, scalar(0), scalar(1), scalar(-1)}}};
  };
  EXPECT_NEAR(LqrSolution(lasting(1.5)).value().P(0, 0), -std::tan(1.5), 1e-12);
  EXPECT_THAT(error_of([&] { LqrSolution{lasting(2)}; }), HasSubstr("before 0.429203673"));
  EXPECT_THAT(error_of([&] { LqrSolution{lasting(1000)}; }), HasSubstr("before 998.429204"));
  LqrProblem rescued = lasting(2);
  rescued.terminal.P = scalar(std::tan(1.0));
  EXPECT_NEAR(LqrSolution(rescued).value().P(0, 0), -std::tan(1.0), 1e-13);
  const LqrProblem at_the_pole{{{1, scalar(0), scalar(1)}}, {scalar(-1)}};
  EXPECT_THAT(error_of([&] { LqrSolution{at_the_pole}; }), HasSubstr("escape"));
}

TEST_F(Lqr, RefusesWhatHasNoAnswer) {
  const LqrMatrix identity = LqrMatrix::Identity(2, 2);
  const std::vector<std::pair<LqrSegment, std::string>> cases{
      {{.duration = -1, .A = identity}, "duration of segment 1"},
      {{.duration = 1}, "no states"},
      {{.duration = 1, .A = identity, .B = scalar(1)}, "B of segment 1 is 1 x 1, but must be 2 x 1"},
      {{.duration = 1, .B = identity, .R = LqrMatrix::Ones(2, 2)}, "positive definite"},
      {{.duration = 1, .B = identity, .Q = LqrMatrix{{1, 2}, {0, 1}}}, "symmetric"},
      {{.duration = 1, .B = identity, .a = scalar(1)}, "must have length 2"},
      {{.duration = 1, .A = scalar(std::nan(""))}, "finite"},
      {{.duration = 1, .B = scalar(1e200)}, "coefficients overflow"},
      {{.duration = 1e4, .A = scalar(1), .Q = scalar(1)}, "cost overflows"},
      {{.duration = 1e9, .A = scalar(1)}, "never stabilised"}};
  for (const auto& entry : cases) {
    EXPECT_THAT(error_of([&] { LqrSolution(LqrProblem{{entry.first}}); }), HasSubstr(entry.second));
  }
  EXPECT_THROW(LqrProblem().validate(), LqrError);
  const LqrSolution solution(draw_problem());
  EXPECT_THROW(solution.value(2.1), InputError);
  EXPECT_THROW(solution.control(draw(2)), InputError);
  EXPECT_THROW(solution.trajectory(draw(3), std::array{1.0, 0.5}), InputError);
}

}  // namespace
}  // namespace fedric::test
