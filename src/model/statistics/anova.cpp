#include "model/statistics/anova.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/solve/fit.h"
#include "model/kind/kind.h"
#include "model/smaller_formula.h"
#include "model/solve.h"
#include "model/statistics/distributions.h"
#include "model/statistics/inference.h"
#include "support/text.h"

namespace fedric {
namespace {

/// The least-squares fit of every response on some columns of the state.
struct Subset {
  double rank = 0;
  std::vector<DoubleDouble> squares;
};

/// The counterpart of fit_on for robust errors: `squares` holds Wald's statistic for the omitted terms.
Subset wald_on(const Model& model, const std::vector<std::size_t>& columns) {
  const Layout layout = model.layout();
  const std::size_t terms = layout.terms().size();
  std::vector<std::size_t> out;
  for (std::size_t k = 0; k < terms; ++k) {
    if (std::ranges::count(columns, layout.model_columns()[k]) == 0 &&
        !std::isnan(model.estimates.responses.front().coef[k]))
      out.push_back(k);
  }
  Subset subset{model.estimates.df - static_cast<double>(out.size())};
  for (const std::vector<double>& covariance : covariances(model)) {
    Segment part(out.size());
    WideVector coef;
    std::vector<double> rounding;
    for (std::size_t i = 0; i < out.size(); ++i) {
      for (std::size_t j = 0; j <= i; ++j) part.set(i, j, covariance[out[i] * terms + out[j]]);
      coef.append(model.estimates.responses[subset.squares.size()].coef[out[i]]);
      rounding.push_back(1e-14 * part(i, i).hi);
    }
    // Few clusters leave the covariance singular.
    const Cholesky factor(part, std::vector<double>(out.size()), rounding);
    subset.squares.emplace_back(factor.rank() == out.size() &&
                                        !std::isnan(std::reduce(rounding.begin(), rounding.end()))
                                    ? factor.inverse_form(coef)
                                    : no_value);
  }
  return subset;
}

/// The columns of a stacked working state that these columns of the plain state stand for.
std::vector<std::size_t> stacked_columns(const Model& model, const std::vector<std::size_t>& chosen) {
  const std::vector<std::size_t> known = model.layout().model_columns();
  const std::size_t terms = model.estimates.terms.size();
  std::vector<std::size_t> columns;
  for (const std::size_t column : chosen) {
    const auto term = static_cast<std::size_t>(std::ranges::find(known, column) - known.begin());
    if (term >= terms)
      refuse("--against must leave out some of the model's terms, and keep the others as they are");
    for (std::size_t at = term; at + 1 < model.working.size(); at += terms) columns.push_back(at);
  }
  return columns;
}

Subset fit_on(const Model& model, const std::vector<std::size_t>& chosen) {
  const Segment& state = model.iteration ? model.working : model.state;
  std::vector<std::size_t> columns = model.is_stacked() ? stacked_columns(model, chosen) : chosen;
  const std::size_t terms = columns.size();
  for (std::size_t k = state.size() - (model.iteration ? 1 : model.estimates.responses.size());
       k < state.size(); ++k)
    columns.push_back(k);
  Problem problem{.gram = state.gather(columns),
                  .ridge = std::vector<double>(terms),
                  .prior = std::vector<double>(terms)};
  for (const std::size_t column : columns) problem.roundoff.push_back(working_roundoff(model, column));
  const Fit fit(problem);
  Subset subset{static_cast<double>(fit.rank())};
  for (std::size_t k = 0; k < problem.responses(); ++k)
    subset.squares.push_back(problem.residual_squares(fit.theta(k), k));
  return subset;
}

NestedTest test_of(const Model& model, std::size_t response, const std::string& term, double df,
                   double squares) {
  const ResponseEstimate& estimate = model.estimates.responses[response];
  NestedTest test{tested_responses(model)[response], term, df, df > 0 ? std::max(squares, 0.0) : 0};
  const double variance = model.robust ? 1 : estimate.residual_sd * estimate.residual_sd,
               f = test.squares / df / variance;
  if (!is_ordinary(model)) test.squares = no_value;
  if (df == 0) return test;
  test.statistic = std::isinf(test_df(model)) ? f * df : f;
  test.p = fisher_p_value(f, df, test_df(model));
  return test;
}

void append_tests(std::vector<NestedTest>& tests, const Model& model, const std::string& term,
                  const Subset& without, const Subset& with) {
  for (std::size_t k = 0; k < with.squares.size(); ++k)
    tests.push_back(
        test_of(model, k, term, with.rank - without.rank, (without.squares[k] - with.squares[k]).hi));
}

void check_testable(const Model& model) {
  model.kind().demand_command("anova");
  if (model.privacy && !model.robust) refuse("the noise in this model is too large for a valid test");
  if (!has_tests(model) && model.kind().iterates())
    refuse("tests need a model with no ridge; train it again with --ridge 0");
  if (!has_tests(model))
    refuse("F tests need least squares; take the penalty off with tune --ridge 0 --penalty none -o COPY");
  if (!(test_df(model) > 0)) refuse("the model has no residual degrees of freedom, so it has no tests");
}

}  // namespace

std::vector<std::string> tested_responses(const Model& model) {
  if (!model.is_stacked()) return model.responses();
  return {model.basis.classes() ? model.class_column() : join(model.responses())};
}

std::vector<NestedTest> term_tests(const Model& model) {
  check_testable(model);
  const Layout layout = model.layout();
  const std::vector<Block>& blocks = model.basis.blocks();
  const std::size_t terms = layout.terms().size();
  std::vector<std::size_t> owners(terms), order(blocks.size());
  for (std::size_t k = 0; k < terms; ++k) owners[k] = layout.block_of_term(k);
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, {}, [&](std::size_t b) { return blocks[b].factors.size(); });

  std::vector<NestedTest> tests;
  for (const std::size_t b : std::span(order).subspan(model.basis.has_intercept() ? 1 : 0)) {
    if (blocks[b].is_offset || blocks[b].is_response || blocks[b].is_input) continue;
    std::vector<std::size_t> with, without;
    for (std::size_t k = 0; k < terms; ++k) {
      const bool contains = std::ranges::includes(blocks[owners[k]].factors, blocks[b].factors);
      if (!contains) without.push_back(layout.model_columns()[k]);
      if (!contains || owners[k] == b) with.push_back(layout.model_columns()[k]);
    }
    if (model.flow || model.estimates.df != static_cast<double>(terms) || without.size() + 1 != terms ||
        with.size() != terms) {
      const auto on = model.robust ? wald_on : fit_on;
      append_tests(tests, model, blocks[b].written, on(model, without), on(model, with));
      continue;
    }
    // For one column of a full fit, F is t², which saves a wide model from solving again.
    const auto k = static_cast<std::size_t>(std::ranges::find(owners, b) - owners.begin());
    for (std::size_t y = 0; y < model.estimates.responses.size(); ++y) {
      const ResponseEstimate& response = model.estimates.responses[y];
      const double scaled_t =
          response.coef[k] / response.deviation[k] * (model.robust ? 1 : response.residual_sd);
      tests.push_back(test_of(model, y, blocks[b].written, 1, std::pow(scaled_t, 2)));
    }
  }
  const std::vector<std::string> responses = model.responses();
  std::ranges::stable_sort(
      tests, {}, [&](const NestedTest& test) { return std::ranges::find(responses, test.response); });
  return tests;
}

std::vector<NestedTest> tests_against(const Model& model, const std::string& formula) {
  check_testable(model);
  const Basis smaller = smaller_basis(model.basis, formula, "--against");
  const Layout whole = model.layout(), part(smaller, model.levels);
  const std::vector<std::size_t> places = places_within(whole, part);
  std::vector<std::size_t> columns;
  // A baseline hazard takes the intercept's place.
  for (std::size_t k = smaller.follow_up() && smaller.has_intercept() ? 1 : 0; k < part.terms().size(); ++k) {
    if (columns.emplace_back(places[part.model_columns()[k]]) == Segment::absent)
      refuse("--against is not within the model, which has no term {}", part.terms()[k]);
  }
  const Subset without = fit_on(model, columns);
  const Subset robust = model.robust ? wald_on(model, columns) : Subset();
  if (model.robust && robust.rank != without.rank)
    refuse(
        "with robust errors, --against must leave out some of the model's terms, and keep the others as they "
        "are");
  columns.insert(columns.begin(), whole.model_columns().begin(),
                 whole.model_columns().begin() + std::ssize(whole.terms()));
  const Subset with = fit_on(model, columns);
  if (with.rank != model.estimates.df)
    refuse("--against is not within the model: it fits what the model cannot");
  if (with.rank == without.rank)
    refuse("--against is no smaller than the model, so there is nothing to test");
  std::vector<NestedTest> tests;
  append_tests(tests, model, smaller.spec().formula, model.robust ? robust : without,
               model.robust ? wald_on(model, columns) : with);
  return tests;
}

}  // namespace fedric
