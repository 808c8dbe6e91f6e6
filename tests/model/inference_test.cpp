#include "model/statistics/inference.h"

#include <gtest/gtest.h>

#include "model/statistics/ridge_trace.h"
#include "support/solved_model.h"

namespace fedric::test {
namespace {

void expect_close(const std::vector<double>& found, const std::vector<double>& expected) {
  ASSERT_EQ(found.size(), expected.size());
  for (std::size_t k = 0; k < found.size(); ++k)
    EXPECT_NEAR(found[k], expected[k], 1e-12 * std::abs(expected[k])) << k;
}

/// Each term's t and p; adjusted R²; F, its degrees of freedom and its p; and the quantile of the intervals.
std::vector<double> statistics(const Model& model) {
  const ResponseEstimate& response = model.estimates.responses.front();
  std::vector<double> all;
  for (std::size_t k = 0; k < response.coef.size(); ++k) {
    const auto [t, p] = term_test(model, response, k);
    if (!std::isnan(t)) all.insert(all.end(), {t, p});
  }
  const ModelTest test = model_test(model, response).value();
  all.insert(all.end(), {adjusted_r2(model, response), test.f, test.model_df, test.residual_df, test.p,
                         valid_intervals(model).value().quantile});
  return all;
}

// The expected values are from summary(lm(…)), pf and qt in R 4.
TEST(Inference, MatchesRWithOrWithoutAnAliasedTerm) {
  for (const char* formula : {"y ~ a + b", "y ~ a + I(2*a) + b"}) {
    expect_close(statistics(solved_model(formula, eight_rows)),
                 {2.3962834695734658, 0.061904619222569568, 7.8568423931766338, 0.00053640368683998373,
                  -0.6859870289788419, 0.52322881489514672, 0.89641558066753024, 31.288865377197538, 2, 5,
                  0.001489073039029297, 2.5705818356363137});
  }
}

TEST(Inference, MatchesRWithoutAnIntercept) {
  expect_close(statistics(solved_model("y ~ 0 + a + b", eight_rows)),
               {15.957290825644938, 3.8458306514931832e-06, -0.23090754279046555, 0.82505896600263284,
                0.97084406508967114, 134.19333687300045, 2, 6, 1.0455979093312402e-05, 2.4469118511449688});
}

TEST(Inference, TheMeanAloneExplainsExactlyNothing) {
  const Model model = solved_model("y ~ 1", eight_rows);
  EXPECT_EQ(adjusted_r2(model, model.estimates.responses.front()), 0);
  EXPECT_FALSE(model_test(model, model.estimates.responses.front()));
  EXPECT_EQ(valid_intervals(model)->kind, "confidence");
  EXPECT_EQ(residual_df(model), 7);
}

TEST(Inference, NothingIsTestedWithoutResidualDegreesOfFreedom) {
  const Model model = solved_model("y ~ poly(a, 7)", eight_rows);
  const ResponseEstimate& response = model.estimates.responses.front();
  EXPECT_TRUE(std::isnan(term_test(model, response, 1).p) && std::isnan(adjusted_r2(model, response)));
  EXPECT_FALSE(model_test(model, response) || valid_intervals(model));
}

TEST(Inference, PenaltiesRuleOutTests) {
  // The centred squares of a are 42, so this ridge takes half a degree of freedom.
  const Model ridge = solved_model("y ~ a", eight_rows, {.ridge = {42}});
  EXPECT_NEAR(residual_df(ridge), 6.5, 1e-14);
  EXPECT_EQ(valid_intervals(ridge)->kind, "credible");
  EXPECT_TRUE(std::isnan(term_test(ridge, ridge.estimates.responses.front(), 1).t));
  const Model lasso = solved_model("y ~ a", eight_rows, {.penalty = "l1"});
  EXPECT_FALSE(has_tests(ridge) || has_tests(lasso) || valid_intervals(lasso));
}

TEST(RidgeTrace, CoversTheModelsOwnRidge) {
  const auto ends = [](double from, double to) { return std::vector{from, to}; };
  const auto freedom = [](double ridge) { return 1 + 42 / (42 + ridge); };
  const RidgeTrace single = trace_ridge(solved_model("y ~ a", eight_rows, {.ridge = {1e9}}), ends).value();
  EXPECT_TRUE(!single.is_multiple && single.from < 42 && single.to > 1e9);
  expect_close(single.along(&PathPoint::df), {freedom(single.from), freedom(single.to)});
  const Tuning listed{.ridge = {.by_term = {{"(Intercept)", 0}, {"a", 42}}}};
  const RidgeTrace multiple = trace_ridge(solved_model("y ~ a", eight_rows, listed), ends).value();
  EXPECT_TRUE(multiple.is_multiple);
  expect_close({multiple.own.ridge, multiple.own.df, 42 * multiple.best.ridge}, {1, 1.5, single.best.ridge});
  EXPECT_FALSE(trace_ridge(solved_model("y ~ 1", eight_rows), ends));
}

}  // namespace
}  // namespace fedric::test
