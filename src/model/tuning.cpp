#include "model/tuning.h"

#include <algorithm>
#include <cmath>
#include <unordered_set>

#include "core/convex/convex.h"
#include "support/refuse.h"
#include "support/text.h"

namespace fedric {
namespace {

/// `unlisted` goes to the intercept if the list leaves it out.
void assign(TermValues& values, const std::vector<double>& list, const Layout& layout,
            std::string_view option, double unlisted) {
  if (list.empty()) return;
  values = {};
  const Basis& basis = layout.basis();
  const std::vector<std::string> terms =
      basis.has_parameters() ? names_of(basis.spec().parameters) : layout.terms();
  if (list.size() == 1) {
    values.all = list.front();
    return;
  }
  const std::size_t skipped = list.size() + 1 == terms.size() && layout.is_intercept(0) ? 1 : 0;
  if (list.size() + skipped != terms.size()) {
    const std::span shown(terms.data(), std::min<std::size_t>(terms.size(), 12));
    refuse("{} has {}, but the model has {}: {}{}", option, counted(list.size(), "value"),
           counted(terms.size(), "term"), join(shown), shown.size() < terms.size() ? ", ..." : "");
  }
  for (std::size_t k = 0; k < terms.size(); ++k)
    values.by_term[terms[k]] = k < skipped ? unlisted : list[k - skipped];
}

std::string list_text(const std::vector<double>& list) {
  if (list.size() > 8) return fmt::format("({} values)", list.size());
  std::vector<std::string> items(list.size());
  std::ranges::transform(list, items.begin(), number_text);
  return join(items, ",");
}

}  // namespace

std::vector<double> TermValues::expand(const Layout& layout, std::string_view option,
                                       std::optional<double> fallback) const {
  std::vector<double> values;
  if (empty()) return values;
  for (const std::string& term : layout.terms()) {
    const std::optional<double> value = of(term) ? of(term) : fallback;
    if (!value)
      refuse("the model's {0} list has no value for the new term {1}; give {0} again", option, term);
    values.push_back(*value);
  }
  return values;
}

ConvexPenalty Tuning::convex_penalty(const Layout& layout) const {
  if (!matrix.empty() && matrix_terms != layout.terms())
    refuse("the model's --penalty-matrix was given for other terms; give it again");
  ConvexPenalty result{.name = penalty,
                       .strength = strength,
                       .weights = weights.expand(layout, "--penalty-weights", {}),
                       .groups = groups.expand(layout, "--groups", {}),
                       .matrix = matrix,
                       .lower = lower.expand(layout, "--lower", {}),
                       .upper = upper.expand(layout, "--upper", {}),
                       .linear = linear.expand(layout, "--linear", 0),
                       .tolerance = tolerance,
                       .max_iterations = max_iterations};
  // One bound for all terms leaves a free intercept free.
  if (layout.is_intercept(0) && !penalize_intercept) {
    if (lower.all) result.lower[0] = -HUGE_VAL;
    if (upper.all) result.upper[0] = HUGE_VAL;
  }
  return result;
}

void Tuning::forget_other_terms(const Layout& layout) {
  for (TermValues* values : {&ridge, &prior, &weights, &groups, &lower, &upper, &linear})
    std::erase_if(values->by_term, [&](const auto& entry) { return !layout.could_be_term(entry.first); });
  if (matrix.empty()) matrix_terms.clear();
  if (response_priors.empty()) return;
  std::vector<std::string> terms = response_priors.terms;
  const std::unordered_set<std::string> present(layout.terms().begin(), layout.terms().end());
  std::erase_if(
      terms, [&](const std::string& term) { return !present.contains(term) && !layout.could_be_term(term); });
  response_priors = response_priors.arranged(std::move(terms), layout.responses());
}

std::optional<std::string> TuningRequest::new_penalty() const {
  return pls ? "pls" : pcr ? "pcr" : threshold ? "threshold" : penalty;
}

std::string TuningRequest::cross_validated() const {
  return cv_ridge                     ? "--ridge cv"
         : pls == by_cross_validation ? "--pls cv"
         : pcr == by_cross_validation ? "--pcr cv"
                                      : "";
}

void TuningRequest::validate() const {
  for (const double value : ridge) {
    if (!(value >= 0 && value < 1e280)) refuse("--ridge must be finite and not negative, but has {}", value);
  }
  for (const double value : prior_matrix.empty() ? prior : prior_matrix.values) {
    if (!(std::abs(value) < 1e140)) refuse("--prior must be finite, but has {}", value);
  }
  if (strength && !(*strength >= 0 && *strength < HUGE_VAL))
    refuse("--strength must be finite and not negative, but is {}", *strength);
  const std::array given{pls.has_value(), pcr.has_value(), threshold.has_value(),
                         penalty.value_or("none") != "none"};
  if (std::ranges::count(given, true) > 1) refuse("give only one of --pls, --pcr, --threshold and --penalty");
  if (folds && cross_validated().empty()) refuse("--folds goes with --ridge cv, --pls cv or --pcr cv");
  if (penalty == "pls" || penalty == "pcr" || penalty == "threshold")
    refuse("in place of --penalty {0}, write --{0} and a number", *penalty);
  if (penalty == "custom" && !has_custom_map) refuse("a custom penalty is for the library only");
  if (penalty && has_strength({.name = *penalty}) && !strength)
    refuse("--penalty {} needs --strength", *penalty);
}

std::string TuningRequest::describe() const {
  std::vector<std::string> parts;
  const auto list = [&](std::string_view option, const std::vector<double>& values) {
    if (!values.empty()) parts.push_back(fmt::format("{} {}", option, list_text(values)));
  };
  const auto flag = [&](std::string_view option, std::optional<bool> value) {
    if (value) parts.push_back(fmt::format("--{}{}", *value ? "" : "no-", option));
  };
  const auto scalar = [&](std::string_view option, const auto& value) {
    if (value) parts.push_back(fmt::format("{} {}", option, *value));
  };
  if (auto_ridge) parts.emplace_back("--ridge auto");
  list("--ridge", ridge);
  if (cv_ridge) parts.emplace_back("--ridge cv");
  list("--prior", prior_matrix.empty() ? prior : prior_matrix.values);
  for (const auto& [option, count] : {std::pair("--pls", pls), std::pair("--pcr", pcr)})
    count == by_cross_validation ? scalar(option, std::optional("cv")) : scalar(option, count);
  folds == site_folds ? scalar("--folds", std::optional("site")) : scalar("--folds", folds);
  scalar("--threshold", threshold);
  flag("penalize-intercept", penalize_intercept);
  flag("standardize", standardize);
  scalar("--penalty", penalty);
  scalar("--strength", strength);
  list("--penalty-weights", weights);
  list("--groups", groups);
  list("--penalty-matrix", matrix);
  list("--lower", lower);
  list("--upper", upper);
  list("--linear", linear);
  scalar("--tolerance", tolerance);
  scalar("--max-iterations", max_iterations);
  return join(parts, " ");
}

std::vector<std::string> TuningRequest::penalties_after(const Tuning& before) const {
  std::vector<double> ridges = ridge;
  if (ridge.empty()) {
    ridges.push_back(before.ridge.all.value_or(0));
    for (const auto& [term, value] : before.ridge.by_term) ridges.push_back(value);
  }
  std::vector<std::string> names;
  if (auto_ridge || (ridge.empty() && !cv_ridge && before.auto_ridge)) names.emplace_back("ridge auto");
  if (cv_ridge) names.emplace_back("ridge cv");
  if (std::ranges::max(ridges) > 0) names.emplace_back("ridge");
  const std::string after = new_penalty().value_or(before.penalty);
  const bool has_components = after == "pls" || after == "pcr";
  if (has_components && !names.empty())
    refuse("--{} does not go with a ridge; {}", after,
           !new_penalty()                              ? "add --penalty none to take it off"
           : ridge.empty() && !auto_ridge && !cv_ridge ? "add --ridge 0 to take the model's off"
                                                       : "leave out one of them");
  if (has_components && penalize_intercept.value_or(before.penalize_intercept))
    refuse("--{} centres the terms, so it does not go with --penalize-intercept", after);
  if (has_components || after == "threshold") {
    names.push_back(after);
  } else if (!linear.empty() || (penalty ? after != "none" : before.has_other_penalty())) {
    names.emplace_back("penalty");
  }
  if (cv_ridge && (names.back() == "penalty" || after == "threshold"))
    refuse("--ridge cv judges a ridge alone; train with it, and then add the other penalty with tune");
  return names;
}

void TuningRequest::apply(Tuning& tuning, const Layout& layout) const {
  validate();
  if (auto_ridge || cv_ridge || !ridge.empty()) tuning.auto_ridge = auto_ridge;
  assign(tuning.ridge, cv_ridge ? std::vector{1.0} : ridge, layout, "--ridge", 0);
  if (!prior.empty() || !prior_matrix.empty()) tuning.response_priors = {};
  assign(tuning.prior, prior, layout, "--prior", 0);
  if (!prior_matrix.empty()) {
    TermMatrix fitted = prior_matrix.fitted_to(layout, "--prior");
    tuning.prior = {};
    if (fitted.responses.size() == 1) assign(tuning.prior, fitted.values, layout, "--prior", 0);
    if (fitted.responses.size() > 1) tuning.response_priors = std::move(fitted);
  }
  tuning.penalize_intercept = penalize_intercept.value_or(tuning.penalize_intercept);
  tuning.standardize = standardize.value_or(tuning.standardize);

  if (new_penalty()) {
    tuning.penalty = *new_penalty();
    tuning.components = pls || pcr ? std::max<std::size_t>(pls.value_or(pcr.value_or(0)), 1) : 0;
    tuning.threshold = threshold.value_or(0);
    tuning.strength = 1;
    tuning.weights = tuning.groups = tuning.lower = tuning.upper = tuning.linear = {};
    tuning.matrix.clear();
  }
  const bool shapes_a_penalty =
      strength || !weights.empty() || !groups.empty() || !matrix.empty() || !lower.empty() || !upper.empty();
  if (shapes_a_penalty && tuning.penalty == "none" && !layout.basis().has_parameters())
    refuse("--strength, --lower and the like need a --penalty to act on, such as l1 or bounds");
  if ((shapes_a_penalty || !linear.empty()) && (tuning.components > 0 || tuning.threshold > 0))
    refuse("--strength, --lower, --linear and the like do not go with --{}", tuning.penalty);
  tuning.strength = strength.value_or(tuning.strength);
  tuning.tolerance = tolerance.value_or(tuning.tolerance);
  tuning.max_iterations = max_iterations.value_or(tuning.max_iterations);
  assign(tuning.weights, weights, layout, "--penalty-weights", 1);
  assign(tuning.groups, groups, layout, "--groups", groups.empty() ? 0 : std::ranges::min(groups) - 1);
  assign(tuning.lower, lower, layout, "--lower", -HUGE_VAL);
  assign(tuning.upper, upper, layout, "--upper", HUGE_VAL);
  assign(tuning.linear, linear, layout, "--linear", 0);
  if (!matrix.empty()) {
    tuning.matrix = matrix;
    tuning.matrix_terms = layout.terms();
  }
}

}  // namespace fedric
