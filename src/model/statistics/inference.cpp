#include "model/statistics/inference.h"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "model/kind/kind.h"
#include "model/solve.h"
#include "model/statistics/distributions.h"
#include "support/refuse.h"
#include "support/text.h"

namespace fedric {
namespace {

std::vector<double> sandwich(const Cholesky& bread, const Segment& meat) {
  const std::size_t n = bread.size();
  std::vector<double> entries(n * n, no_value);
  for (std::size_t i = 0; i < n; ++i) {
    if (bread.aliased(i)) continue;
    WideVector column(n), product(n);
    column.hi[i] = 1;
    column = bread.solve(std::move(column));
    for (std::size_t j = 0; j < n; ++j) {
      add_scaled(product, 0, column[j], meat.row(j), j);
      product.set(j, product[j] + dot(meat.row(j), column.view(), j + 1));
    }
    product = bread.solve(std::move(product));
    for (std::size_t j = 0; j <= i; ++j)
      entries[i * n + j] = entries[j * n + i] = bread.aliased(j) ? no_value : product.hi[j];
  }
  return entries;
}

double intercept_df(const Model& model) { return model.basis.has_intercept() ? 1 : 0; }

}  // namespace

double residual_df(const Model& model) {
  return model.ledger.effective_rows() - model.estimates.df -
         (model.iteration ? model.iteration->empty_rows : 0);
}

double robust_or_none(double robust, double classical) {
  return robust < 1e-7 * classical ? no_value : robust;
}

double test_df(const Model& model) {
  if (model.privacy || model.traits().has_z_tests) return HUGE_VAL;
  return model.robust && model.robust->clusters > 0 ? std::min(model.robust->clusters - 1, residual_df(model))
                                                    : residual_df(model);
}

bool is_ordinary(const Model& model) {
  return has_tests(model) && !model.kind().iterates() && !model.robust && !model.traits().has_known_scale;
}

bool has_tests(const Model& model) {
  return !model.tuning.has_other_penalty() && !model.estimates.has_ridge() && model.traits().has_errors &&
         (!model.privacy || model.robust);
}

TermTest term_test(const Model& model, const ResponseEstimate& response, std::size_t term) {
  if (!has_tests(model) || !(response.deviation[term] > 0)) return {};
  const double t = response.coef[term] / response.deviation[term];
  return {t, student_p_value(t, test_df(model))};
}

std::optional<ModelTest> model_test(const Model& model, const ResponseEstimate& response) {
  const double model_df = model.estimates.df - intercept_df(model), df = residual_df(model);
  if (!(is_ordinary(model) && model_df > 0 && df > 0)) return std::nullopt;
  const double f = response.r2 / model_df / (response.unexplained / df);
  return ModelTest{f, model_df, df, fisher_p_value(f, model_df, df)};
}

Consistency consistency(const Model& model, const ResponseEstimate& response) {
  if (!model.traits().has_known_scale || model.tuning.has_other_penalty()) return {};
  Consistency test{2 * response.loss,
                   model.ledger.effective_rows() - (model.iteration ? model.iteration->empty_rows : 0)};
  for (std::size_t k = 0; k < response.coef.size(); ++k)
    test.df -= std::isnan(response.coef[k] + response.deviation[k]) || model.estimates.ridge[k] > 0 ? 0 : 1;
  if (!(test.df > 0)) return test;
  test.p = chi_squared_p_value(test.chi2, test.df);
  test.birge = std::sqrt(test.chi2 / test.df);
  return test;
}

double adjusted_r2(const Model& model, const ResponseEstimate& response) {
  const double df = residual_df(model);
  if (!(df > 0)) return no_value;
  return 1 - response.unexplained * (model.ledger.effective_rows() - intercept_df(model)) / df;
}

double normal_log_likelihood(const Model& model, double deviance) {
  const double rows = model.ledger.effective_rows();
  std::optional<double> log_weights = model.known_log_weights();
  if (!log_weights || rows != static_cast<double>(model.ledger.rows())) return no_value;
  for (const Site& site : model.ledger.sites)
    *log_weights += site.weight > 0 ? static_cast<double>(site.rows) * std::log(site.weight) : 0;
  constexpr double turn = 2 * std::numbers::pi;
  const double misfit = model.traits().has_known_scale ? rows * std::log(turn) + deviance
                                                       : rows * (std::log(turn * deviance / rows) + 1);
  return (*log_weights - misfit) / 2;
}

Likelihood likelihood(const Model& model, std::size_t response) {
  if (const std::optional<Iteration>& fit = model.iteration) {
    const double log = has_tests(model) ? fit->log_likelihood : no_value;
    return {log, 2 * (model.estimates.df + model.traits().other_parameters - log), fit->deviance};
  }
  if (model.privacy) return {};
  const ResponseEstimate& estimate = model.estimates.responses[response];
  const double df = residual_df(model);
  const bool is_known = model.traits().has_known_scale;
  Likelihood result{.deviance = is_known ? no_value : df * estimate.residual_sd * estimate.residual_sd};
  if (std::isnan(result.deviance))
    result.deviance = model_problem(model).problem.residual_squares(estimate.theta(), response).hi;
  if (!has_tests(model) || !(df > 0 || is_known)) return result;
  result.log = normal_log_likelihood(model, result.deviance);
  result.aic = 2 * (model.estimates.df + model.traits().other_parameters - result.log);
  return result;
}

void add_likelihood_remark(const Model& model, std::size_t response, std::vector<std::string>& remarks) {
  if (const Likelihood fit = likelihood(model, response); std::isfinite(fit.log))
    remarks.push_back(fmt::format("Log-likelihood: {},  AIC: {}", rounded(fit.log, 7), rounded(fit.aic, 7)));
}

std::vector<std::vector<double>> covariances(const Model& model) {
  std::vector<std::vector<double>> all;
  if (model.robust && has_tests(model)) {
    const Problem problem = model_problem(model).problem;
    const Cholesky bread(problem.gram, problem.ridge, problem.roundoff);
    for (const Segment& meat : model.robust->meats) {
      const std::vector<double>& errors = model.estimates.responses.at(all.size()).deviation;
      std::vector<double>& covariance = all.emplace_back(sandwich(bread, meat));
      for (std::size_t at = 0; at < covariance.size(); ++at) {
        if (std::isnan(errors[at / errors.size()] + errors[at % errors.size()])) covariance[at] = no_value;
      }
    }
    return all;
  }
  const std::vector<double> p = riccati_state(model).P;
  const std::size_t n = model.estimates.terms.size(), side = state_terms(model).size();
  for (const ResponseEstimate& response : model.estimates.responses) {
    const double variance =
        model.tuning.has_other_penalty() ? no_value : response.residual_sd * response.residual_sd;
    const std::size_t first = side > n ? all.size() * n : 0;
    std::vector<double>& block = all.emplace_back(n * n);
    for (std::size_t k = 0; k < block.size(); ++k)
      block[k] = variance * p[(first + k / n) * side + first + k % n];
  }
  return all;
}

std::vector<WideVector> covariance_factors(const Model& model) {
  const Problem problem = model_problem(model).problem;
  const Cholesky bread(problem.gram, problem.ridge, problem.roundoff);
  const std::size_t n = problem.terms();
  const std::optional<Cholesky> meat =
      model.robust ? std::optional(Cholesky(model.robust->meats.front(), std::vector<double>(n)))
                   : std::nullopt;
  std::vector<WideVector> factors(n, WideVector(n));
  for (std::size_t k = 0; k < n; ++k) {
    if (meat) {
      for (std::size_t i = k; i < n && !meat->aliased(k); ++i) factors[k].set(i, meat->lower(i, k));
      factors[k] = bread.solve(std::move(factors[k]));
    } else {
      factors[k].hi[k] = model.estimates.responses.front().residual_sd;
      bread.backward(factors[k]);
    }
  }
  return factors;
}

std::pair<std::vector<double>, std::vector<double>> interval_ends(const Model& model,
                                                                  const ResponseEstimate& response,
                                                                  double level) {
  const double quantile = valid_intervals(model, level).value_or(Intervals{.quantile = no_value}).quantile;
  std::pair ends(response.coef, response.coef);
  for (std::size_t k = 0; k < response.coef.size(); ++k) {
    ends.first[k] -= quantile * response.deviation[k];
    ends.second[k] += quantile * response.deviation[k];
  }
  return ends;
}

std::optional<Intervals> valid_intervals(const Model& model, double level) {
  if (!(level > 0 && level < 1)) refuse("--level must lie between 0 and 1, such as 0.95, but is {}", level);
  const Estimates& estimates = model.estimates;
  if (model.tuning.has_other_penalty() || !model.traits().has_errors ||
      std::isnan(estimates.responses.front().residual_sd))
    return std::nullopt;
  const double df = test_df(model);
  return Intervals{estimates.has_ridge() ? "credible" : "confidence", student_quantile(level, df), df};
}

}  // namespace fedric
