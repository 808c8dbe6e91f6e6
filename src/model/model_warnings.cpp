#include "model/model_warnings.h"

#include <algorithm>
#include <cmath>

#include "basis/derivation.h"
#include "basis/level_order.h"
#include "model/kind/kind.h"
#include "model/solve.h"
#include "model/statistics/cross_validation.h"
#include "model/statistics/inference.h"
#include "model/statistics/input_range.h"
#include "support/spelling.h"
#include "support/text.h"

namespace fedric {
namespace {

void warn_of_noise(const Model& model, std::vector<Warning>& warnings) {
  constexpr double weak_epsilon = 10;
  if (!model.privacy) return;
  const double rows = model.ledger.effective_rows();
  if (rows < 3 * model.privacy->rows_deviation() + static_cast<double>(model.estimates.terms.size() + 1)) {
    warnings.push_back(
        {Warning::estimates,
         "the noise is as large as the sums, so this model says next to nothing; it needs more rows or a "
         "larger --epsilon, unless the sites had to leave out their rows"});
  } else if (!model.robust && model.traits().has_errors) {
    warnings.push_back(
        {Warning::estimates,
         "the noise is too large for valid standard errors, and the estimates are drawn toward 0; more rows, "
         "fewer terms, narrower ranges or a larger --epsilon would help"});
  }
  if (model.privacy->is_seeded)
    warnings.push_back({Warning::privacy,
                        "this model is not private: its noise comes from --noise-seed, and whoever finds the "
                        "seed can take it away"});
  if (model.privacy->epsilon() > weak_epsilon)
    warnings.push_back({Warning::privacy, fmt::format("an --epsilon of {} promises a person next to nothing",
                                                      model.privacy->epsilon())});
  if (model.privacy->delta() * rows > 1)
    warnings.push_back(
        {Warning::privacy,
         "--delta is above one over the rows, so the guarantee would allow for exposing some of them"});
}

/// The terms that set one cluster or one row apart from all the others. Its scores then sum to zero, so the
/// sandwich leaves out its share of the error.
std::vector<std::string> terms_of_one_cluster(const Model& model, const Layout& layout) {
  std::vector<std::string> terms;
  if (!model.robust || model.privacy || !has_tests(model) || model.is_stacked()) return terms;
  const Segment& meat = model.robust->meats.front();
  const auto state = [&](std::size_t j, std::size_t k) {
    return model.state(layout.model_columns()[j], layout.model_columns()[k]);
  };
  double usual = 0;
  for (std::size_t k = 0; k < meat.size(); ++k) usual = std::fmax(usual, meat(k, k).hi / state(k, k).hi);
  // The diagonal entry that the term 1 − x would have, for a cluster that is set apart by being 0.
  const auto rest = [](const auto& gram, std::size_t k) {
    return (gram(0, 0) - gram(k, 0) * 2.0 + gram(k, k)).hi;
  };
  for (std::size_t k = 0; k < meat.size(); ++k) {
    if (std::isnan(model.estimates.responses.front().deviation[k])) continue;
    if (meat(k, k).hi < 1e-14 * usual * state(k, k).hi ||
        (k > 0 && model.basis.has_intercept() && rest(meat, k) < 1e-14 * usual * rest(state, k)))
      terms.push_back(model.estimates.terms[k]);
  }
  return terms;
}

}  // namespace

std::vector<Warning> model_warnings(const Model& model) {
  const Estimates& estimates = model.estimates;
  if (model.ledger.rows() == 0) return {{Warning::estimates, "the model has no rows"}};
  const Layout layout = model.layout();
  std::vector<Warning> warnings;
  std::vector<std::string> aliased, lost, errorless;
  if (const std::string missing = missing_reference(model.basis, model.levels); !missing.empty())
    warnings.push_back({Warning::levels, missing + "; the first level takes its place"});
  for (const std::string& message : misspelt_orders(model.basis, model.levels))
    warnings.push_back({Warning::levels, message});
  for (std::size_t k = 0; k < estimates.terms.size(); ++k) {
    const auto lacks_error = [&](const ResponseEstimate& own) {
      return std::isnan(own.deviation[k]) && !std::isnan(own.coef[k]);
    };
    if (model.robust && has_tests(model) && std::ranges::any_of(estimates.responses, lacks_error))
      errorless.push_back(estimates.terms[k]);
    if (!std::isnan(estimates.responses.front().coef[k])) continue;
    aliased.push_back(estimates.terms[k]);
    const std::size_t column = layout.model_columns()[k];
    if (model.roundoff[column] > 1e-10 * std::abs(model.state(column, column).hi))
      lost.push_back(aliased.back());
  }
  if (!aliased.empty()) {
    warnings.push_back(
        {Warning::estimates,
         fmt::format("no estimate for {}: aliased, which is to say zero or a combination of earlier terms",
                     first_few(aliased, 20))});
  }
  if (!errorless.empty())
    warnings.push_back(
        {Warning::estimates,
         fmt::format(
             "no standard error for {}: each rests on single {}, whose residuals cannot show how it varies",
             first_few(errorless, 20), model.robust->clusters > 0 ? "clusters" : "rows")});
  if (const std::vector<std::string> terms = terms_of_one_cluster(model, layout); !terms.empty())
    warnings.push_back({Warning::estimates,
                        fmt::format("the errors of {} are too small: each sets a single {} apart, whose "
                                    "residuals cannot show how it varies",
                                    first_few(terms, 20), model.robust->clusters > 0 ? "cluster" : "row")});
  if (constexpr double enough = 30;
      model.robust && model.robust->clusters > 0 && model.robust->clusters < enough)
    warnings.push_back(
        {Warning::estimates,
         fmt::format("with only {} clusters, the errors are likely too small; they need some {} or more",
                     model.robust->clusters, enough)});
  std::ranges::copy(warnings_of(Warning::estimates, model.kind().warnings(model)),
                    std::back_inserter(warnings));
  std::ranges::copy(warnings_of(Warning::extrapolation, overstated_ranges(model)),
                    std::back_inserter(warnings));
  warn_of_noise(model, warnings);
  const bool plain = std::ranges::count(model.ledger.sites, Precision::plain, &Site::precision) > 0;
  if (plain && !aliased.empty()) {
    warnings.push_back(
        {Warning::estimates,
         "--precision double leaves too few digits to tell an aliased term from an ill-conditioned one"});
  }
  if (estimates.digits < few_digits(model)) {
    warnings.push_back(
        {Warning::estimates,
         fmt::format("only about {:.0f} digits of the estimates are reliable (condition {:.1e}): {}",
                     estimates.digits, estimates.condition,
                     plain ? "train again with --precision extended"
                           : "cancellation, from forgetting much larger rows or from nearly aliased terms, "
                             "took the rest; train afresh, or rescale")});
  }
  if (!lost.empty()) {
    warnings.push_back(
        {Warning::estimates,
         fmt::format(
             "cancellation left no digits of {}; unless the remaining rows are all zero there, train afresh",
             first_few(lost, 20))});
  }
  if (const double drift = flow_drift(model); drift > 1e-6) {
    warnings.push_back(
        {Warning::estimates,
         fmt::format(
             "the integrator's estimates are off the exact ones by {:.1e} (relative); shorten --step, "
             "or run tune to go back to the exact ones",
             drift)});
  }
  const auto listed = model.tuning.ridge.by_term.find("(Intercept)");
  if (listed != model.tuning.ridge.by_term.end() && listed->second > 0 && !model.tuning.penalize_intercept)
    warnings.push_back(
        {Warning::estimates, "the intercept's --ridge has no effect without --penalize-intercept"});
  if (!estimates.has_ridge() && std::ranges::any_of(estimates.prior, [](double value) { return value != 0; }))
    warnings.push_back({Warning::estimates,
                        "--prior has no effect without a --ridge, which says how hard to pull toward it"});
  if (model.tuning.auto_ridge &&
      (residual_df(model) < 1 || (std::ssize(estimates.terms) >= model.ledger.rows() &&
                                  estimates.responses.front().unexplained < 1e-12)))
    warnings.push_back({Warning::estimates,
                        "--ridge auto chose a fit through every row, where GCV cannot tell signal from "
                        "noise; choose a --ridge by the error on other rows"});
  const std::size_t most = model.tuning.components > 0 ? most_components(model, model.ledger.rows()) : 0;
  if (model.tuning.components > most)
    warnings.push_back(
        {Warning::estimates,
         fmt::format("--{} asks for {}, but these rows and terms give at most {}, so the fit is "
                     "that of least squares",
                     model.tuning.penalty, counted(model.tuning.components, "component"), most)});
  for (const ResponseEstimate& response : estimates.responses) {
    if (response.converged) continue;
    warnings.push_back(
        {Warning::estimates,
         fmt::format("the estimates for {} did not converge in {}; raise --max-iterations, or add a --ridge",
                     response.name, counted(response.iterations, "iteration"))});
  }
  return warnings;
}

std::vector<Warning> sums_warnings(const Model& model) {
  const std::int64_t rows = model.ledger.rows();
  if (rows == 0 || (rows > 2 && std::cmp_greater(rows, model.layout().terms().size()))) return {};
  return {{Warning::privacy,
           "these Sums are not masked, and are of so few rows that whoever gets them may be able to work the "
           "rows out; a policy would refuse them"}};
}

std::string column_with_exact_levels(const Model& model) {
  for (const auto& [column, levels] : model.levels) {
    std::set<double> values;
    for (const auto& [key, level] : levels) {
      // Larger numbers are always kept as text.
      const std::optional<double> value = level_value(key);
      if (value && std::abs(*value) < 0x1p53 && !values.insert(*value).second) return column;
    }
  }
  return "";
}

std::string quoted_number_in(std::span<const Variable> variables) {
  for (const Variable& variable : variables) {
    if (!variable.derived) continue;
    const Derivation derivation(variable);
    if (derivation.sought() && level_value(*derivation.sought())) return variable.name;
    if (std::string inner = quoted_number_in(derivation.inputs()); !inner.empty()) return inner;
  }
  return "";
}

}  // namespace fedric
