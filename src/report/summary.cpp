#include "report/summary.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "basis/evaluator.h"
#include "model/solve.h"
#include "model/statistics/inference.h"
#include "report/method_text.h"
#include "report/text_table.h"
#include "support/refuse.h"
#include "support/text.h"

namespace fedric {
namespace {

using Cells = std::vector<std::string>;

/// Puts the ends of the intervals after the estimates and their deviations.
void add_intervals(std::vector<Cells>& rows, const Model& model, const ResponseEstimate& response,
                   std::optional<double> level) {
  if (!level) return;
  const auto [lower, upper] = interval_ends(model, response, *level);
  rows.front().insert(rows.front().begin() + 3,
                      {rounded(50 * (1 - *level)) + " %", rounded(50 * (1 + *level)) + " %"});
  for (std::size_t k = 0; k < lower.size(); ++k)
    rows[k + 1].insert(rows[k + 1].begin() + 3, {rounded(lower[k]), rounded(upper[k])});
}

std::string classifier_part(const Model& model) {
  std::vector<Cells> rows{{""}};
  for (const std::string& term : model.estimates.terms) rows.push_back({term});
  for (const ResponseEstimate& response : model.estimates.responses) {
    rows.front().push_back(response.name);
    for (std::size_t k = 0; k < response.coef.size(); ++k) rows[k + 1].push_back(rounded(response.coef[k]));
  }
  return "\nCoefficients:\n" + text_table(rows) +
         "\nA classifier: each class is fitted as 1 against -1 for the others, and the highest score wins.\n";
}

std::string least_squares_part(const Model& model, const ResponseEstimate& response,
                               std::optional<double> level) {
  const std::string statistic = std::isinf(test_df(model)) ? "z" : "t";
  std::vector<Cells> rows{{"", "Estimate", "Std. Error", statistic + " value", "Pr(>|" + statistic + "|)"}};
  for (std::size_t k = 0; k < response.coef.size(); ++k) {
    const auto [t, p] = term_test(model, response, k);
    rows.push_back({model.estimates.terms[k], rounded(response.coef[k]), rounded(response.deviation[k]),
                    std::abs(t) < 1e6 ? fmt::format("{:.3f}", t) : rounded(t, 4), p_value_text(p),
                    std::isnan(response.coef[k]) ? "aliased" : stars(p)});
  }
  add_intervals(rows, model, response, level);
  std::string text = text_table(rows, level ? "lrrrrrrl" : "lrrrrl");
  text += "---\nSignif. codes:  0 '***' 0.001 '**' 0.01 '*' 0.05 '.' 0.1 ' ' 1\n\n";
  if (model.iteration) return text + ratios_part(model, level.value_or(0.95)) + iteration_part(model);
  if (model.privacy)
    return text + fmt::format(
                      "The errors include the noise, and hold if no row was clipped.\nResidual standard "
                      "error: {},  R-squared: {}\nNoise makes a close fit look worse in both.\n",
                      rounded(response.residual_sd, 2), rounded(response.r2, 2));
  text += fmt::format("Residual standard error: {} on {} degrees of freedom\n", rounded(response.residual_sd),
                      rounded(residual_df(model), 12));
  text += fmt::format("R-squared: {},  Adjusted R-squared: {}{}\n", rounded(response.r2),
                      rounded(adjusted_r2(model, response)),
                      model.basis.has_intercept() ? "" : "  (uncentred: there is no intercept)");
  if (const std::optional<ModelTest> test = model_test(model, response)) {
    text += fmt::format("F-statistic: {} on {} and {} DF,  p-value: {}\n", rounded(test->f), test->model_df,
                        rounded(test->residual_df, 12), p_value_text(test->p));
  }
  if (const Likelihood fit =
          likelihood(model, static_cast<std::size_t>(&response - model.estimates.responses.data()));
      std::isfinite(fit.log))
    text += fmt::format("Log-likelihood: {},  AIC: {}\n", rounded(fit.log, 7), rounded(fit.aic, 7));
  return text;
}

std::string ridge_part(const Model& model, const ResponseEstimate& response, std::optional<double> level) {
  const Estimates& estimates = model.estimates;
  std::vector<Cells> rows{{"", "Estimate", "Posterior SD", "Ridge", "Prior"}};
  for (std::size_t k = 0; k < response.coef.size(); ++k) {
    rows.push_back({estimates.terms[k], rounded(response.coef[k]), rounded(response.deviation[k]),
                    rounded(estimates.ridge[k]), rounded(estimates.prior[k]),
                    std::isnan(response.coef[k]) ? "aliased" : ""});
  }
  add_intervals(rows, model, response, level);
  const std::string table = text_table(rows, level ? "lrrrrrrl" : "lrrrrl");
  if (model.iteration) return table + '\n' + ratios_part(model, level.value_or(0.95)) + iteration_part(model);
  return table +
         fmt::format(
             "\nResidual standard error: {} on {} effective degrees of freedom\nR-squared: {},  Loss: {}\n",
             rounded(response.residual_sd), rounded(residual_df(model), 7), rounded(response.r2),
             rounded(response.loss));
}

std::string estimates_table(const Model& model, const ResponseEstimate& response) {
  std::vector<Cells> rows{{"", "Estimate"}};
  for (std::size_t k = 0; k < response.coef.size(); ++k)
    rows.push_back({model.estimates.terms[k], rounded(response.coef[k])});
  return text_table(rows);
}

std::string guarantee_part(const Model& model) {
  constexpr std::size_t width = 100;
  std::string text;
  for (const std::string& sentence : guarantee_sentences(model)) {
    const std::string indent = text.empty() ? "" : "    ";
    std::string line = (text.empty() ? "" : "  - ") + printable(sentence);
    for (std::size_t end = 0;
         line.size() > width && (end = line.rfind(' ', width)) != line.npos && end > indent.size();) {
      text += line.substr(0, end) + '\n';
      line.replace(0, end + 1, indent);
    }
    text += line + '\n';
  }
  return '\n' + text;
}

std::string convex_part(const Model& model, const ResponseEstimate& response) {
  const auto zeros = static_cast<std::size_t>(std::ranges::count(response.coef, 0.0));
  return estimates_table(model, response) +
         fmt::format("\nR-squared: {},  Loss: {},  {} of {} nonzero\n{} {}\n", rounded(response.r2),
                     rounded(response.loss), response.coef.size() - zeros,
                     counted(response.coef.size(), "term"),
                     response.converged ? "Converged in" : "NOT CONVERGED after",
                     counted(response.iterations, "iteration"));
}

std::string sites_part(const Ledger& ledger) {
  std::vector<Cells> rows{{"Site", "Rows", "Dropped", "Weight"}};
  for (const Site& site : ledger.sites) {
    rows.push_back({site.name, ledger.noisy_rows ? "withheld" : std::to_string(site.rows), dropped_text(site),
                    rounded(site.weight), site_description(site)});
  }
  std::string text = text_table(rows, "lrrrl");
  for (const SkippedSite& site : ledger.skipped)
    text += printable(fmt::format("Skipped {}: {}", site.name, site.reason)) + '\n';
  return text;
}

std::string state_part(const Model& model) {
  const RiccatiState state = riccati_state(model);
  const Cells& terms = model.estimates.terms;
  std::vector<Cells> rows{{"P"}};
  rows.front().insert(rows.front().end(), terms.begin(), terms.end());
  const auto add_row = [&](const std::string& name, const double* values) {
    Cells& row = rows.emplace_back(1, name);
    for (std::size_t j = 0; j < terms.size(); ++j) row.push_back(rounded(values[j]));
  };
  for (std::size_t i = 0; i < terms.size(); ++i) add_row(terms[i], &state.P[i * terms.size()]);
  rows.emplace_back();
  for (std::size_t k = 0; k < state.q.size(); ++k)
    add_row("q for " + model.estimates.responses[k].name, state.q[k].data());
  for (std::size_t k = 0; k < state.r.size(); ++k)
    rows.push_back({"r for " + model.estimates.responses[k].name, rounded(state.r[k])});
  return text_table(rows);
}

std::string covariance_part(const Model& model) {
  if (!valid_intervals(model)) return "";
  const Cells& terms = model.estimates.terms;
  std::string text;
  auto response = model.estimates.responses.begin();
  for (const std::vector<double>& covariance : covariances(model)) {
    std::vector<Cells> rows{{"Covariance for " + response++->name}};
    rows.front().insert(rows.front().end(), terms.begin(), terms.end());
    for (std::size_t k = 0; k < covariance.size(); ++k) {
      if (k % terms.size() == 0) rows.push_back({terms[k / terms.size()]});
      rows.back().push_back(rounded(covariance[k]));
    }
    text += '\n' + text_table(rows);
  }
  return text;
}

std::string history_part(const Ledger& ledger) {
  std::vector<Cells> rows{{"Time", "Command", "Rows", "Change"}};
  for (const Event& event : ledger.history)
    rows.push_back({event.time, event.command, std::to_string(event.rows), event.detail});
  return text_table(rows, "llrl");
}

}  // namespace

std::string dropped_text(const Site& site) {
  return site.dropped_withheld ? "withheld" : std::to_string(site.dropped);
}

std::string site_description(const Site& site) {
  Cells notes;
  if (site.linear_operator != identity_operator) notes.push_back("measures " + site.linear_operator);
  if (!site.weight_column.empty()) notes.push_back("rows weighted by " + site.weight_column);
  if (!site.where.empty()) notes.push_back("where " + site.where);
  if (site.precision == Precision::plain) notes.emplace_back("double precision");
  if (site.faded) notes.push_back(fmt::format("fading, worth {} rows", rounded(site.effective_rows, 4)));
  return join(notes, "; ");
}

std::string penalty_description(const Model& model) {
  const Tuning& tuning = model.tuning;
  Cells parts;
  if (model.estimates.has_ridge()) {
    parts.push_back(!tuning.ridge.all
                        ? "a ridge for each term"
                        : fmt::format("ridge {}{}", rounded(*tuning.ridge.all),
                                      tuning.auto_ridge ? " (by generalised cross-validation)" : ""));
  }
  if (tuning.penalty == "bounds" || tuning.penalty == "nonnegative") {
    parts.push_back(tuning.penalty);
  } else if (tuning.penalty != "none") {
    parts.push_back(fmt::format("{} at strength {}", tuning.penalty, rounded(tuning.strength)));
  }
  if (!tuning.linear.empty()) parts.emplace_back("a linear term");
  if (parts.empty()) return "";
  if (tuning.standardize) parts.emplace_back("on the standardised scale");
  if (model.basis.has_intercept())
    parts.emplace_back(tuning.penalize_intercept ? "intercept included" : "intercept free");
  return join(parts);
}

std::string equations(const Model& model) {
  std::string text;
  for (const ResponseEstimate& response : model.estimates.responses) {
    std::string sum;
    for (std::size_t k = 0; k < response.coef.size(); ++k) {
      const double coef = response.coef[k];
      if (coef == 0 || std::isnan(coef)) continue;
      sum += sum.empty() ? number_text(coef) : (coef < 0 ? " - " : " + ") + number_text(std::abs(coef));
      if (k > 0 || !model.basis.has_intercept()) sum += " " + model.estimates.terms[k];
    }
    for (const Block& block : model.basis.blocks())
      sum += block.is_offset ? (sum.empty() ? "" : " + ") + block.label : "";
    const std::string left = model.is_generalised()
                                 ? fmt::format("{}(mean of {})", model.family().link_name(), response.name)
                                 : response.name;
    text += printable(left + " = " + (sum.empty() ? "0" : sum)) + '\n';
  }
  return text;
}

std::string summary(const Model& model, const SummaryOptions& options) {
  const Estimates& estimates = model.estimates;
  const std::string penalty = penalty_description(model);
  std::string text = "Formula: " + printable(model.basis.spec().formula) + '\n';
  for (const auto& [title, words] : {std::pair("Family: ", family_description(model)),
                                     {"Errors: ", errors_description(model)},
                                     {"Penalty: ", penalty}}) {
    if (!words.empty()) text += title + printable(words) + '\n';
  }
  if (options.level && !valid_intervals(model, *options.level))
    refuse("this model has no valid intervals; leave out --level");
  for (const ResponseEstimate& response : estimates.responses) {
    if (model.classifies()) break;
    text += estimates.responses.size() > 1 ? "\nCoefficients for " + printable(response.name) + ":\n"
                                           : "\nCoefficients:\n";
    text += model.tuning.convex()                ? convex_part(model, response)
            : model.privacy && !has_tests(model) ? estimates_table(model, response)
            : estimates.has_ridge()              ? ridge_part(model, response, options.level)
                                                 : least_squares_part(model, response, options.level);
  }
  if (model.classifies()) {
    text += classifier_part(model);
  } else if (model.tuning.convex()) {
    text += "\nEquations:\n" + equations(model);
    text += "\nThe penalty chose and shrank these estimates, so standard errors, t and p do not apply.\n";
  } else if (model.privacy && !has_tests(model)) {
    text += estimates.has_ridge() ? "\nNo standard error is valid under both noise and a ridge.\n"
                                  : "\nThe noise is too large for valid standard errors.\n";
  } else if (estimates.has_ridge()) {
    text +=
        "\nA ridge biases the estimates toward the prior, so t and p do not apply. Posterior SD is\n"
        "the uncertainty of each if the ridge is read as a Gaussian prior.\n";
  } else if (estimates.responses.size() > 1) {
    text += '\n';
  }
  text +=
      fmt::format("Condition estimate: {} (columns scaled to unit length)\n\n{} from {}:\n",
                  rounded(estimates.condition, 3),
                  model.privacy ? fmt::format("With noise of deviation {:.0f} in the count, {}",
                                              std::ceil(model.privacy->rows_deviation()), rows_text(model))
                                : rows_text(model),
                  counted(model.ledger.sites.size(), "site"));
  text += sites_part(model.ledger);
  if (model.privacy) text += guarantee_part(model);
  if (options.history) text += '\n' + history_part(model.ledger);
  if (options.state) text += '\n' + state_part(model) + covariance_part(model);
  return text;
}

}  // namespace fedric
