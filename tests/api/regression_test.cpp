#include <spawn.h>
#include <sys/wait.h>

#include <cmath>
#include <iomanip>
#include <sstream>

#include "api/sample.h"

namespace fedric::test {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;
using ::testing::ElementsAre;

constexpr double exact = 1e-14;

class Library : public ::testing::Test {
 protected:
  Regression trained() const {
    Regression model(Schema::numbered(3, 2));
    model.add("north", x.topRows(25), y.topRows(25));
    model.add("south", x.bottomRows(15), y.bottomRows(15));
    return model;
  }

  const MatrixXd x = uniform(40, 3, 1), y = x * uniform(3, 2, 2) + 0.1 * uniform(40, 2, 3);
  const MatrixXd phi = with_ones(x);
};

TEST_F(Library, GivesThePooledFitAndItsStatistics) {
  const Solution solution = trained().solve();
  const NormalEquations reference(phi, y);
  const VectorXd squares = (phi * reference.theta - y).colwise().squaredNorm();
  const VectorXd total = (y.rowwise() - y.colwise().mean()).colwise().squaredNorm();
  const VectorXd sd = (squares / 36).cwiseSqrt();
  EXPECT_THAT(solution.terms(), ElementsAre("(Intercept)", "x1", "x2", "x3"));
  EXPECT_THAT(solution.responses(), ElementsAre("y1", "y2"));
  EXPECT_LT(distance(solution.coefficients(), reference.theta), exact);
  EXPECT_LT(distance(solution.standard_errors(), reference.P.diagonal().cwiseSqrt() * sd.transpose()), exact);
  EXPECT_LT(distance(solution.residual_sd(), sd), exact);
  EXPECT_LT(distance(solution.r_squared(), 1 - squares.array() / total.array()), exact);
  EXPECT_LT(distance(solution.loss(), squares / 2), exact);
  EXPECT_LT(distance(solution.predict(x), phi * reference.theta), exact);
  EXPECT_TRUE(solution.warnings().empty());
}

TEST_F(Library, TakesAnyLayoutAndSingleRows) {
  const Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor> by_rows = x;
  Regression model(Schema::numbered(3, 2, false));
  model.add("a", by_rows.topRows(20), y.topRows(20));
  for (int k = 20; k < 30; ++k) model.add("a", x.row(k), y.row(k));
  for (int k = 30; k < 40; ++k) model.add("a", by_rows.row(k), Eigen::RowVectorXd(y.row(k)));
  EXPECT_LT(distance(model.solve().coefficients(), NormalEquations(x, y).theta), exact);
  EXPECT_EQ(model.sites().at(0).rows, 40);
}

TEST_F(Library, KeepsAwkwardNamesAndTheirOrder) {
  Regression model(Schema{.inputs = {"pi", "dose (mg) + `", "weight"}, .responses = {"u", "."}});
  model.add("a", x, y, {.weights = VectorXd::Ones(40)});
  EXPECT_THAT(model.inputs(), ElementsAre("pi", "dose (mg) + `", "weight"));
  EXPECT_THAT(model.outputs(), ElementsAre("u", "."));
  EXPECT_LT(distance(model.solve().coefficients(), NormalEquations(phi, y).theta), exact);
  EXPECT_REFUSED(Regression(Schema{.inputs = {"a", "y"}}), "two columns are named 'y'");
  EXPECT_REFUSED(Regression(Schema::numbered(0, 1, false)), "needs an input");
}

TEST_F(Library, FitsAMeanAlone) {
  Regression model(Schema::numbered(0, 2));
  model.add("a", MatrixXd(40, 0), y);
  EXPECT_LT(distance(model.solve().predict(MatrixXd(1, 0)), y.colwise().mean()), exact);
}

TEST_F(Library, MultipliesSiteAndRowWeights) {
  VectorXd weights = uniform(40, 1, 4).cwiseAbs();
  weights(3) = 0;
  Regression model(Schema::numbered(3, 2));
  model.add("a", x.topRows(25), y.topRows(25), {.weights = weights.head(25)}, 4);
  model.add("b", x.bottomRows(15), y.bottomRows(15), {.weights = weights.tail(15)});
  model.reweight("b", x.bottomRows(15), y.bottomRows(15), 0.5, {.weights = weights.tail(15)});
  weights.head(25) *= 4;
  weights.tail(15) *= 0.5;
  EXPECT_LT(distance(model.solve().coefficients(), NormalEquations(phi, y, weights.asDiagonal()).theta),
            exact);
  EXPECT_EQ(model.sites().at(0).rows, 24);
  EXPECT_EQ(model.sites().at(1).weight, 0.5);
}

TEST_F(Library, ForgetsSitesAndRowsAndLeavesCopiesAlone) {
  const Regression whole = trained();
  Regression model = whole;
  model.add("outliers", 1e6 * x, 1e6 * y.reverse());
  model.forget("outliers", 1e6 * x, 1e6 * y.reverse());
  model.forget("south", x.bottomRows(5), y.bottomRows(5));
  EXPECT_LT(distance(model.solve().coefficients(), NormalEquations(phi.topRows(35), y.topRows(35)).theta),
            exact);
  EXPECT_LT(distance(whole.solve().coefficients(), NormalEquations(phi, y).theta), exact);
  EXPECT_EQ(model.sites().size(), 2);
}

TEST_F(Library, LearnsAndForgetsAVectorObservation) {
  const MatrixXd root = uniform(15, 15, 5), covariance = root * root.transpose() + MatrixXd::Identity(15, 15);
  const MatrixXd a = x.bottomRows(15), b = y.bottomRows(15);
  Regression model(Schema::numbered(3, 2));
  model.add("plain", x.topRows(25), y.topRows(25));
  model.add("array", a, b, {.covariance = covariance}, 2);
  MatrixXd w = MatrixXd::Identity(40, 40);
  w.bottomRightCorner(15, 15) = 2 * inverse(covariance);
  EXPECT_LT(distance(model.solve().coefficients(), NormalEquations(phi, y, w).theta), exact);
  EXPECT_LT(distance(model.solve().P(), NormalEquations(phi, y, w).P), exact);

  EXPECT_REFUSED(model.forget("array", a, b), "not that site's rows");
  EXPECT_REFUSED(
      model.forget("array", a.colwise().reverse(), b.colwise().reverse(), {.covariance = covariance}),
      "not that site's rows");
  EXPECT_REFUSED(model.add("c", a, b, {.covariance = root}), "not symmetric");
  EXPECT_REFUSED(model.add("c", a, b, {.covariance = MatrixXd::Constant(15, 15, 0.3)}),
                 "not positive definite");
  EXPECT_REFUSED(model.add("c", x, y, {.covariance = covariance}), "15 by 15");
  model.forget("array", a, b, {.covariance = covariance});
  EXPECT_LT(distance(model.solve().coefficients(), NormalEquations(phi.topRows(25), y.topRows(25)).theta),
            exact);
}

TEST_F(Library, TheStateSatisfiesTheRiccatiIdentities) {
  const VectorXd gamma = Eigen::Vector4d(1, 2, 3, 4), prior = Eigen::Vector4d(1, -1, 0.5, 2);
  Regression model = trained();
  model.tune({.ridge = {1, 2, 3, 4}, .prior = {1, -1, 0.5, 2}, .penalize_intercept = true});
  const Solution solution = model.solve();
  const MatrixXd P = inverse(phi.transpose() * phi + MatrixXd(gamma.asDiagonal()));
  const VectorXd bias = gamma.cwiseProduct(prior), q = solution.q().col(1);
  EXPECT_LT(distance(solution.P(), P), exact);
  EXPECT_LT(distance(solution.q(), P * phi.transpose() * y), exact);
  EXPECT_LT(distance(solution.coefficients().col(1), P * bias + q), exact);
  const double value = bias.dot(P * bias) / 2 + q.dot(bias) + solution.r()(1);
  EXPECT_NEAR(solution.loss()(1), prior.dot(bias) / 2 - value, 1e-13);
}

TEST_F(Library, ACustomProximalMapSolvesTheLasso) {
  const auto shrink = [](std::span<double> v, double step) {
    for (double& value : v) value = std::copysign(std::max(std::abs(value) - step, 0.0), value);
  };
  Regression built_in = trained(), custom = trained();
  built_in.tune({.penalty = ConvexPenalty{.name = "l1", .strength = 5}});
  custom.tune({.penalty = ConvexPenalty{.name = "custom", .strength = 5, .proximal_map = shrink}});
  const MatrixXd theta = built_in.solve().coefficients(), pull = phi.transpose() * (y - phi * theta);
  EXPECT_GT((theta.array() == 0).count(), 0);
  EXPECT_LT(pull.row(0).norm(), 1e-10);
  for (int k = 1; k < 4; ++k) {
    if (theta(k, 0) == 0) {
      EXPECT_LE(std::abs(pull(k, 0)), 5);
    } else {
      EXPECT_NEAR(pull(k, 0), std::copysign(5, theta(k, 0)), 1e-10);
    }
  }
  EXPECT_TRUE(custom.solve().converged());
  EXPECT_LT(distance(custom.solve().coefficients(), theta), 1e-9);
  EXPECT_REFUSED(custom.save(Scratch().path("m.h5")), "custom penalty");
  custom.tune({.penalty = ConvexPenalty()});
  EXPECT_LT(distance(custom.solve().coefficients(), NormalEquations(phi, y).theta), exact);
}

TEST_F(Library, RefusesBadCallsAndChangesNothing) {
  Regression model = trained();
  const MatrixXd before = model.solve().coefficients();
  MatrixXd holed = x;
  holed(7, 2) = std::nan("");
  EXPECT_REFUSED(model.add("c", holed, y), "site c: x(7, 2), in column 'x3', is nan");
  EXPECT_REFUSED(model.solve().predict(holed), "x(7, 2)");
  EXPECT_REFUSED(model.add("c", x, y / 0.0), "y(0, 0)");
  EXPECT_REFUSED(model.add("c", phi, y), "x has 4 columns");
  EXPECT_REFUSED(model.add("c", x, y.topRows(3)), "y has 3 rows");
  EXPECT_REFUSED(model.add("c", x.topRows(0), y.topRows(0)), "no rows");
  EXPECT_REFUSED(model.add("c", x, y, {.weights = -VectorXd::Ones(40)}), "negative");
  EXPECT_REFUSED(model.add("c", x, y, {}, -1), "not negative");
  EXPECT_REFUSED(model.add("c", 1e200 * x, y), "overflows");
  EXPECT_REFUSED(model.add("", x, y), "needs a name");
  EXPECT_REFUSED(model.add("north", x, y, {}, 2), "reweight");
  EXPECT_REFUSED(model.add("c", x.topRows(25), y.topRows(25)), "would count twice");
  EXPECT_REFUSED(model.forget("nort", x.topRows(2), y.topRows(2)), "did you mean 'north'");
  EXPECT_REFUSED(model.forget("north", 50 * x.topRows(2), y.topRows(2)), "not all in the model");
  EXPECT_REFUSED(model.reweight("south", x.topRows(25), y.topRows(25), 2), "exactly these rows");
  EXPECT_REFUSED(model.tune({.ridge = {1, 2}}), "has 2 values");
  EXPECT_REFUSED(model.tune({.penalty = ConvexPenalty{.name = "l3"}}), "is not one of");
  EXPECT_REFUSED(model.tune({.penalty = ConvexPenalty{.name = "bounds"}}), "needs --lower");
  EXPECT_REFUSED(model.tune({.penalty = ConvexPenalty{.name = "custom"}}), "proximal map");
  EXPECT_THROW(Regression::load("/nonexistent/model.h5"), InputError);
  EXPECT_EQ(model.solve().coefficients(), before);
  EXPECT_EQ(model.sites().size(), 2);
}

TEST_F(Library, MarksAliasedTerms) {
  MatrixXd twice = x;
  twice.col(2) = 2 * x.col(0);
  Regression model(Schema::numbered(3, 2));
  model.add("a", twice, y);
  const Solution solution = model.solve();
  EXPECT_TRUE(std::isnan(solution.coefficients()(3, 0)));
  EXPECT_THAT(solution.warnings().at(0), ::testing::HasSubstr("x3"));
  EXPECT_LT(distance(solution.predict(twice), phi.leftCols(3) * NormalEquations(phi.leftCols(3), y).theta),
            exact);
}

/// Models that pass between the library and the command line.
class ModelFiles : public ::testing::Test {
 protected:
  ModelFiles() {
    for (int k = 0; k < 30; ++k) x(k, 1) = k % 3;
    phi << VectorXd::Ones(30), x.col(0), x.col(0).cwiseAbs2(), (x.col(1).array() == 1).cast<double>(),
        (x.col(1).array() == 2).cast<double>();
  }

  std::string csv(const std::string& name, int first, int count) const {
    std::ostringstream text;
    text << std::setprecision(17) << "g,y,t\n";
    for (int k = first; k < first + count; ++k)
      text << labels.at("g")[k % 3] << ',' << y(k) << ',' << x(k, 0) << '\n';
    return scratch.write(name, text.str());
  }

  /// The exit status of the program.
  static int run(std::vector<std::string> words) {
    words.insert(words.begin(), FEDRIC_PROGRAM);
    std::vector<char*> arguments(words.size() + 1);
    std::ranges::transform(words, arguments.begin(), [](std::string& word) { return word.data(); });
    pid_t child = 0;
    int status = -1;
    if (posix_spawn(&child, FEDRIC_PROGRAM, nullptr, nullptr, arguments.data(), environ) == 0)
      waitpid(child, &status, 0);
    return status;
  }

  double error_on(const Regression& model, int rows) const {
    return distance(model.solve().coefficients(),
                    NormalEquations(phi.topRows(rows), y.head(rows).array().log()).theta);
  }

  const Scratch scratch;
  const std::string path = scratch.path("model.h5");
  const Labels labels{{"g", {"ash", "birch", "cedar"}}};
  MatrixXd x = uniform(30, 2, 6), phi = MatrixXd(30, 5);
  const VectorXd y = uniform(30, 1, 7).array() + 2;
};

TEST_F(ModelFiles, TheLibraryCarriesOnFromTheCommandLine) {
  ASSERT_EQ(run({"train", csv("a.csv", 0, 12), csv("b.csv", 21, 9), "--formula", "log(y) ~ t + I(t^2) + g",
                 "-o", path}),
            0);
  Regression model = Regression::load(path);
  EXPECT_THAT(model.inputs(), ElementsAre("t", "g"));
  EXPECT_THAT(model.outputs(), ElementsAre("y"));
  EXPECT_REFUSED(model.forget("b", x.bottomRows(9), y.tail(9)), "name them in the labels");
  model.forget("b", x.bottomRows(9), y.tail(9), {.labels = labels});
  model.add("c", x.middleRows(12, 9), y.segment(12, 9), {.labels = labels});
  EXPECT_LT(error_on(model, 21), exact);

  const Solution solution = model.solve();
  EXPECT_LT(distance(solution.predict(x, labels), phi * solution.coefficients()), exact);
  EXPECT_REFUSED(solution.predict(x, {{"g", {"ash", "birch", "oak"}}}), "'oak' of 'g'");
  EXPECT_REFUSED(solution.predict(x, {{"g", {"ash"}}}), "not an index");
}

TEST_F(ModelFiles, TheCommandLineCarriesOnFromTheLibrary) {
  Regression model = Regression::from_formula("log(y) ~ t + I(t^2) + C(g)");
  model.save(path);
  model = Regression::load(path);
  model.add("a", x.topRows(12), y.head(12), {.labels = labels});
  model.add("b", x.bottomRows(9), y.tail(9), {.labels = labels});
  model.tune({.ridge = {3}});
  model.save(path);
  EXPECT_EQ(Regression::load(path).solve().coefficients(), model.solve().coefficients());
  ASSERT_EQ(run({"forget", path, csv("b.csv", 21, 9)}), 0);
  ASSERT_EQ(run({"add", path, csv("c.csv", 12, 9), "--ridge", "0"}), 0);
  EXPECT_LT(error_on(Regression::load(path), 21), exact);
}

TEST_F(ModelFiles, NumbersAreLevelsWithoutLabels) {
  Regression model = Regression::from_formula("log(y) ~ t + I(t^2) + C(g)");
  model.add("a", x.topRows(12), y.head(12));
  model.add("b", x.bottomRows(18), y.tail(18), {.labels = {{"g", {"0.0", " 1", "2e0"}}}});
  EXPECT_LT(error_on(model, 30), exact);
  EXPECT_REFUSED(Regression::from_formula("y ~ ."), "name the columns");
}

}  // namespace
}  // namespace fedric::test
