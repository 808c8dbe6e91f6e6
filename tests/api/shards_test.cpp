#include <cmath>
#include <iomanip>
#include <sstream>

#include "api/sample.h"
#include "fedric/plan.h"
#include "fedric/simulator.h"
#include "fedric/study.h"

namespace fedric::test {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;
using ::testing::ElementsAre;
using ::testing::HasSubstr;
using Shard = Regression::Shard;

constexpr double near = 1e-13;

/// The calls that take shards and flags, on synthetic columns a, b and y.
class Shards : public ::testing::Test {
 protected:
  Shards() {
    all.col(2) += 2 * all.col(0) - all.col(1);
    setenv("XDG_STATE_HOME", scratch.path("state").c_str(), 1);
  }
  ~Shards() override { unsetenv("FEDRIC_POLICY"); }

  std::string csv(const std::string& name, Eigen::Index first, Eigen::Index count,
                  const std::string& more = "") const {
    std::ostringstream text;
    text << "a;b;y\n"
         << all.middleRows(first, count).format(Eigen::IOFormat(17, Eigen::DontAlignCols, ";")) << '\n'
         << more;
    return scratch.write(name, text.str());
  }
  Shard matrix(const std::string& name, Eigen::Index first, Eigen::Index count,
               const Flags& flags = {}) const {
    return {name, names, all.middleRows(first, count), {}, flags};
  }
  NormalEquations fit(Eigen::Index first, Eigen::Index count) const {
    return {with_ones(all.block(first, 0, count, 2)), all.block(first, 2, count, 1)};
  }

  const Scratch scratch;
  const std::vector<std::string> names{"a", "b", "y"};
  MatrixXd all = uniform(90, 3, 1);
};

TEST_F(Shards, ACallbackGivesTheFitOfItsFormula) {
  const SimulatorFunction curve = [](const SimulatorRows& rows,
                                     const std::map<std::string, double>& at) -> Vector {
    if (at.at("k") > 5) throw std::domain_error("k is too large");
    return at.at("c") * (at.at("k") * rows.numbers.at("a")).array().exp() - rows.numbers.at("b").array();
  };
  const std::vector<Shard> plain{matrix("first", 0, 40), Shard(csv("second.csv", 40, 50))};
  const std::vector<Shard> sites{with_simulator(plain[0], curve), with_simulator(plain[1], curve)};
  const Flags start{{"parameters", "c=1,k=1"}};
  const Regression simulated = Regression::train(sites, "y ~ .", start),
                   written = Regression::train(plain, "y ~ c*exp(k*a) - b", start);
  EXPECT_TRUE(simulated.solve().coefficients().isApprox(written.solve().coefficients(), 1e-7));
  const Flags interval{{"interval", 0.95}};
  const Frame predicted = written.predict(plain[0], interval);
  EXPECT_TRUE(simulated.predict(sites[0], interval).values.isApprox(predicted.values, 1e-6));
  const Matrix inputs = all.block(0, 0, 40, 2);
  EXPECT_TRUE(written.solve().predict(inputs).isApprox(predicted.values.col(0), 1e-14));
  EXPECT_THAT([&] { Regression::train(sites, "y ~ .", {{"parameters", "c=1,k=6"}}); },
              testing::ThrowsMessage<InputError>(
                  HasSubstr("site first: at c = 1, k = 6, the simulator failed: k is too large")));
}

TEST_F(Shards, APlanGoesOnAfterARefusal) {
  const std::string plan = scratch.write("plan.toml", R"(rules = "pooled"
analysis = [{name = "few", command = "train", formula = "y ~ a + b", where = "a > 9"},
            {name = "plane", command = "train", formula = "y ~ a + b"},
            {name = "tests", command = "anova", model = "plane"}])");
  const PlanResults results =
      run_plan(plan, {matrix("large", 0, 84), matrix("small", 84, 4), matrix("tiny", 88, 2)});
  ASSERT_EQ(results.analyses.size(), 3);
  EXPECT_THAT(results.analyses[0].refusal, HasSubstr("min_rows_per_term"));
  EXPECT_FALSE(results.analyses[0].model);
  EXPECT_LT(distance(results.analyses[1].model.value().solve().coefficients(), fit(0, 90).theta), near);
  EXPECT_TRUE(results.analyses[2].table);
  EXPECT_THAT(results.report, HasSubstr("plane"));
  EXPECT_REFUSED(run_plan(scratch.write("empty.toml", ""), {matrix("large", 0, 84)}), "[[analysis]]");
}

TEST_F(Shards, AStudyGoesThroughAFolder) {
  const std::string folder = scratch.path("box");
  Flags lead{{"exchange", folder}, {"home", scratch.path("lead")}};
  study::enroll({{"name", "lead"}, {"home", scratch.path("lead")}});
  for (const std::string name : {"north", "south"}) {
    lead.emplace_back("roster", scratch.write(name + ".card",
                                              study::enroll({{"name", name}, {"home", scratch.path(name)}})));
  }
  const std::vector north{matrix("first", 0, 30), matrix("second", 30, 30)},
      south{Shard(csv("s.csv", 60, 30))};
  for (int trip = 0; trip < 2; ++trip) {
    EXPECT_THROW(Regression::train({}, "y ~ a + b", lead), Waiting);
    const study::Progress seen = study::join(folder, north, {{"home", scratch.path("north")}});
    EXPECT_EQ(seen.state, trip == 0 ? "invited" : "running");
    study::join(folder, north, {{"home", scratch.path("north")}, {"approve", seen.code}});
    EXPECT_THAT(study::status(folder, {{"home", scratch.path("lead")}}).awaited, ElementsAre("south"));
    EXPECT_THAT(study::join(folder, south, {{"home", scratch.path("south")}, {"yes"}}).awaited,
                ElementsAre("lead"));
  }
  const Solution solution = Regression::train({}, "y ~ a + b", lead).solve();
  EXPECT_LT((solution.coefficients() -
             Regression::train({matrix("all", 0, 90)}, "y ~ a + b").solve().coefficients())
                .norm(),
            near);
  EXPECT_EQ(study::join(folder, south, {{"home", scratch.path("south")}}).state, "finished");
}

TEST_F(Shards, TheAnalystsCommandsGiveFrames) {
  const std::vector shards{matrix("north", 0, 50), matrix("south", 50, 40)};
  const Regression model = Regression::train(shards, "y ~ a + b");
  const Solution solution = model.solve();
  const Frame tests = model.anova();
  EXPECT_THAT(tests.rows, ElementsAre("a", "b"));
  EXPECT_NEAR(tests.values(0, 2), std::pow(solution.coefficients()(1), 2) / solution.covariances()[0](1, 1),
              1e-9);
  EXPECT_NEAR(solution.aic()(0), 8 - 2 * solution.log_likelihood()(0), near);
  EXPECT_LT(solution.intervals(0.99).first(1), solution.intervals().first(1));

  MatrixXd rows = all.topRows(3);
  rows.col(2) = solution.predict(rows.leftCols(2));
  EXPECT_LT((model.invert({"new", names, rows}, {{"for", "a"}}).values - rows.col(0)).norm(), near);
  const Frame kept =
      model.invert({"new", names, rows}, {{"for", "a"}, {"keep", "b"}, {"calibrated", "a=50:60"}});
  EXPECT_THAT(kept.columns, ElementsAre("b", "a", "a_range"));
  EXPECT_EQ(std::stod(kept.rows[1]), rows(1, 1));
  EXPECT_EQ(kept.values(1, 2), 0);
  const Frame limits = model.limits({{"for", "a"}, {"beta", 0.5}});
  EXPECT_NEAR(limits.values(0, 1), limits.values(0, 2), near);
  EXPECT_GT(limits.values(0, 1), 0);
  EXPECT_THAT(model.function({{"format", "c"}}), HasSubstr("double predict(double x1, double x2)"));
  EXPECT_NEAR(Regression::describe(shards).values(1, 2), all.col(1).mean(), near);
  const Frame classes = Regression::train(shards, "C(a > b) ~ a + b").predict(shards[0]);
  EXPECT_EQ(classes.rows[0], classes.values(0, 2) > classes.values(0, 1) ? "TRUE" : "FALSE");
}

TEST_F(Shards, FilesAndMatricesTrainOneModel) {
  MatrixXd holed(31, 3);
  holed << all.bottomRows(30), Eigen::RowVector3d(1, NAN, 1);
  Regression model = Regression::train({Shard(csv("north.csv", 0, 60, "1;ERR;1\n")), {"south", names, holed}},
                                       "y ~ .", {{"na", "ERR"}, {"threads", 2}, {"timeout", 30}});
  EXPECT_LT(distance(model.solve().coefficients(), fit(0, 90).theta), near);
  EXPECT_THAT(model.solve().warnings(),
              ElementsAre(HasSubstr("site north: dropped 1 of 61"), HasSubstr("site south: dropped 1")));

  // A shard is known by its values, whichever kind of source has them.
  model.forget({matrix("any", 0, 60)});
  EXPECT_LT(distance(model.solve().coefficients(), fit(60, 30).theta), near);
  model.add({Shard(Regression::train({matrix("west", 30, 30)}, "y ~ a + b"), {{"weight", 3}})});
  model.reweight({Shard(csv("west.csv", 30, 30))}, {{"weight", 1}});
  EXPECT_LT(distance(model.solve().coefficients(), fit(30, 60).theta), near);
}

TEST_F(Shards, RowsMayMeasureAnOperator) {
  // u = 1 + 2t + 3t², measured itself once, and by its slope elsewhere.
  MatrixXd slopes(3, 2);
  slopes << 0, 2, 1, 8, 2, 14;
  const Regression model = Regression::train({{"value", {"t", "y"}, Eigen::RowVector2d(0, 1)},
                                              {"slopes", {"t", "y"}, slopes, {}, {{"operator", "d(u, t)"}}}},
                                             "y ~ t + I(t^2)");
  EXPECT_LT(distance(model.solve().coefficients(), Eigen::Vector3d(1, 2, 3)), near);
  EXPECT_NEAR(model.predict({"new", {"t"}, MatrixXd::Ones(1, 1)}, {{"operator", "d(u, t, t)"}}).values(0, 0),
              6, near);
}

TEST_F(Shards, ValidatePredictAndPathGiveFrames) {
  const Regression model = Regression::train({matrix("north", 0, 60), matrix("south", 60, 30)}, "y ~ a + b");
  const MatrixXd phi = with_ones(all.leftCols(2));
  const auto rmse = [&](const MatrixXd& theta) {
    return (phi * theta - all.col(2)).bottomRows(30).norm() / std::sqrt(30);
  };
  const Frame scores = model.validate({matrix("south", 60, 30)});
  EXPECT_THAT(scores.columns,
              ElementsAre("rows", "y_rmse", "y_held_out_rmse", "y_bias", "y_offset", "y_offset_stderr",
                          "y_offset_p", "y_gain", "y_gain_stderr", "y_gain_p"));
  EXPECT_THAT(scores.rows, ElementsAre("south"));
  EXPECT_LT(distance(scores.values.leftCols(3),
                     Eigen::RowVector3d(30, rmse(fit(0, 90).theta), rmse(fit(0, 60).theta))),
            near);

  const Frame lines = model.predict(Shard(csv("new.csv", 0, 90)), {{"interval", 0.95}});
  EXPECT_THAT(lines.columns,
              ElementsAre("y", "y_conf_lower", "y_conf_upper", "y_pred_lower", "y_pred_upper"));
  const VectorXd fitted = phi * fit(0, 90).theta,
                 leverage = (phi * fit(0, 90).P * phi.transpose()).diagonal();
  const double reach = 1.9876082815890708 * (fitted - all.col(2)).norm() / std::sqrt(87);  // t for 87 degrees
  EXPECT_LT(distance(lines.values.col(4), fitted + reach * (1 + leverage.array()).sqrt().matrix()), 1e-11);

  const Frame path = model.path({{"from", 1}, {"to", 100}, {"points", 3}});
  const MatrixXd gram = phi.transpose() * phi + MatrixXd(Eigen::Vector3d(0, 10, 10).asDiagonal());
  EXPECT_LT(distance(path.values.row(1).tail(3).transpose(), inverse(gram) * phi.transpose() * all.col(2)),
            near);
}

TEST_F(Shards, AnErrorCarriesItsPlace) {
  const std::string path = csv("north.csv", 0, 10, "1;oops;1\n");
  try {
    Regression::train({Shard(path)}, "y ~ a + b");
    FAIL();
  } catch (const InputError& error) {
    EXPECT_EQ(std::tuple(error.site(), error.file(), error.line(), error.column()),
              std::tuple("north", path, 12, "b"));
  }
  EXPECT_EQ(InputError("a caller's own").line(), 0);
  EXPECT_REFUSED(Regression::train({Shard(path)}, "y ~ a", {{"rigde", 1}}), "did you mean 'ridge'");
  EXPECT_REFUSED(Regression::train({Shard(path)}, "y ~ a", {{"private", 2}}), "true or false");
  EXPECT_REFUSED(Regression::train({}, "y ~ a"), "no shard");
}

TEST_F(Shards, TheRulesHoldAsOnTheCommandLine) {
  MatrixXd cohort(90, 4);
  cohort << all, VectorXd::Unit(90, 7);
  cohort(7, 0) = 1.05;
  const std::vector<Shard> shards{{"cohort", {"age", "income", "pressure", "died"}, cohort}};
  for (const char* formula :
       {"died ~ age + income", "pressure ~ pmin(age, 1) + income", "I(age + income*(age > 1)/1e6) ~ 1"})
    EXPECT_REFUSED(Regression::train(shards, formula, {{"private"}}), "max_leverage") << formula;
  cohort(8, 3) = 1;
  EXPECT_REFUSED(Regression::train({{"c", {"age", "income", "pressure", "rare"}, cohort}}, "pressure ~ rare",
                                   {{"private"}}),
                 "min_rows_per_level");
  try {
    Regression::train(shards, "I(1/(age - 1.05)) ~ 1", {{"private"}});
    FAIL();
  } catch (const InputError& error) {
    EXPECT_EQ(error.line(), 0);
    EXPECT_THAT(error.what(), ::testing::Not(HasSubstr("row 8")));
  }
  EXPECT_REFUSED(Regression::train({Shard(csv("n.csv", 0, 90))}, "y ~ .",
                                   {{"private"}, {"skip", 8}, {"delimiter", "_"}}),
                 "may not move the header");
  EXPECT_NO_THROW(Regression::train(shards, "pressure ~ age*income", {{"private"}}));

  const Regression rehearsed = Regression::train(shards, "pressure ~ age", {{"private"}, {"dry-run"}});
  EXPECT_THAT(rehearsed.sites(), ::testing::IsEmpty());
  EXPECT_THAT(rehearsed.solve().warnings(), ::testing::Contains(HasSubstr("90 rows used")));
}

TEST_F(Shards, ASitesPolicyBindsEveryCall) {
  setenv("FEDRIC_POLICY", scratch.write("policy.toml", "min_rows_per_term = 10\n").c_str(), 1);
  Regression model(Schema{.inputs = {"a", "b"}});
  EXPECT_REFUSED(model.add("few", all.topLeftCorner(29, 2), all.topRightCorner(29, 1)), "min_rows_per_term");
  EXPECT_REFUSED(model.add({matrix("few", 0, 29)}), "min_rows_per_term");
  model.add("many", all.leftCols(2), all.rightCols(1));
  EXPECT_REFUSED(model.forget("many", all.topLeftCorner(1, 2), all.topRightCorner(1, 1)), "Erasing a person");
  EXPECT_REFUSED(model.forget("many", all.topLeftCorner(70, 2), all.topRightCorner(70, 1)),
                 "without these rows");
}

}  // namespace
}  // namespace fedric::test
