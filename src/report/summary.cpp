#include "report/summary.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "basis/evaluator.h"
#include "core/text.h"
#include "report/distributions.h"
#include "report/text_table.h"
#include "store/solve.h"

namespace fedric {
namespace {

using Cells = std::vector<std::string>;

std::string p_text(double p) { return p < 2e-16 ? "<2e-16" : rounded(p, 3); }

std::string stars(double p) {
  return p < 0.001 ? "***" : p < 0.01 ? "**" : p < 0.05 ? "*" : p < 0.1 ? "." : "";
}

double residual_df(const Model& model) { return model.ledger.effective_rows() - model.estimates.df; }

std::string least_squares_part(const Model& model, const ResponseEstimate& response) {
  const double df = residual_df(model);
  std::vector<Cells> rows{{"", "Estimate", "Std. Error", "t value", "Pr(>|t|)"}};
  for (std::size_t k = 0; k < response.coef.size(); ++k) {
    const double t = response.deviation[k] > 0 ? response.coef[k] / response.deviation[k] : no_value,
                 p = student_p_value(t, df);
    rows.push_back({model.estimates.terms[k], rounded(response.coef[k]), rounded(response.deviation[k]),
                    std::abs(t) < 1e6 ? fmt::format("{:.3f}", t) : rounded(t, 4), p_text(p),
                    std::isnan(response.coef[k]) ? "aliased" : stars(p)});
  }
  const double constant = model.basis.has_intercept() ? 1 : 0, model_df = model.estimates.df - constant;
  const double adjusted =
      df > 0 ? 1 - response.unexplained * (model.ledger.effective_rows() - constant) / df : no_value;
  std::string text = text_table(rows, "lrrrrl");
  text += "---\nSignif. codes:  0 '***' 0.001 '**' 0.01 '*' 0.05 '.' 0.1 ' ' 1\n\n";
  text += fmt::format("Residual standard error: {} on {} degrees of freedom\n", rounded(response.residual_sd),
                      rounded(df, 12));
  text += fmt::format("R-squared: {},  Adjusted R-squared: {}{}\n", rounded(response.r2), rounded(adjusted),
                      constant > 0 ? "" : "  (uncentred: there is no intercept)");
  if (model_df > 0 && df > 0) {
    const double f = response.r2 / model_df / (response.unexplained / df);
    text += fmt::format("F-statistic: {} on {} and {} DF,  p-value: {}\n", rounded(f), model_df,
                        rounded(df, 12), p_text(fisher_p_value(f, model_df, df)));
  }
  return text;
}

std::string ridge_part(const Model& model, const ResponseEstimate& response) {
  const Estimates& estimates = model.estimates;
  std::vector<Cells> rows{{"", "Estimate", "Posterior SD", "Ridge", "Prior"}};
  for (std::size_t k = 0; k < response.coef.size(); ++k) {
    rows.push_back({estimates.terms[k], rounded(response.coef[k]), rounded(response.deviation[k]),
                    rounded(estimates.ridge[k]), rounded(estimates.prior[k]),
                    std::isnan(response.coef[k]) ? "aliased" : ""});
  }
  return text_table(rows, "lrrrrl") +
         fmt::format(
             "\nResidual standard error: {} on {} effective degrees of freedom\nR-squared: {},  Loss: {}\n",
             rounded(response.residual_sd), rounded(residual_df(model), 7), rounded(response.r2),
             rounded(response.loss));
}

std::string convex_part(const Model& model, const ResponseEstimate& response) {
  std::vector<Cells> rows{{"", "Estimate"}};
  for (std::size_t k = 0; k < response.coef.size(); ++k)
    rows.push_back({model.estimates.terms[k], rounded(response.coef[k])});
  const auto zeros = static_cast<std::size_t>(std::ranges::count(response.coef, 0.0));
  return text_table(rows) + fmt::format("\nR-squared: {},  Loss: {},  {} of {} nonzero\n{} {}\n",
                                        rounded(response.r2), rounded(response.loss),
                                        response.coef.size() - zeros, counted(response.coef.size(), "term"),
                                        response.converged ? "Converged in" : "NOT CONVERGED after",
                                        counted(response.iterations, "iteration"));
}

std::string sites_part(const Ledger& ledger) {
  std::vector<Cells> rows{{"Site", "Rows", "Dropped", "Weight"}};
  for (const Site& site : ledger.sites) {
    rows.push_back({site.name, std::to_string(site.rows), std::to_string(site.dropped), rounded(site.weight),
                    site_description(site)});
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
    add_row("q for " + model.basis.responses()[k], state.q[k].data());
  for (std::size_t k = 0; k < state.r.size(); ++k)
    rows.push_back({"r for " + model.basis.responses()[k], rounded(state.r[k])});
  return text_table(rows);
}

std::string history_part(const Ledger& ledger) {
  std::vector<Cells> rows{{"Time", "Command", "Rows", "Change"}};
  for (const Event& event : ledger.history)
    rows.push_back({event.time, event.command, std::to_string(event.rows), event.detail});
  return text_table(rows, "llrl");
}

}  // namespace

std::string site_description(const Site& site) {
  Cells notes;
  if (site.linear_operator != identity_operator) notes.push_back("measures " + site.linear_operator);
  if (!site.weight_column.empty()) notes.push_back("rows weighted by " + site.weight_column);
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
      sum += sum.empty() ? rounded(coef) : (coef < 0 ? " - " : " + ") + rounded(std::abs(coef));
      if (k > 0 || !model.basis.has_intercept()) sum += " " + model.estimates.terms[k];
    }
    text += printable(response.name + " = " + (sum.empty() ? "0" : sum)) + '\n';
  }
  return text;
}

std::string summary(const Model& model, const SummaryOptions& options) {
  const Estimates& estimates = model.estimates;
  const std::string penalty = penalty_description(model);
  std::string text = "Formula: " + printable(model.basis.spec().formula) + '\n';
  if (!penalty.empty()) text += "Penalty: " + printable(penalty) + '\n';
  for (const ResponseEstimate& response : estimates.responses) {
    text += estimates.responses.size() > 1 ? "\nCoefficients for " + printable(response.name) + ":\n"
                                           : "\nCoefficients:\n";
    text += model.tuning.convex()   ? convex_part(model, response)
            : estimates.has_ridge() ? ridge_part(model, response)
                                    : least_squares_part(model, response);
  }
  if (model.tuning.convex()) {
    text += "\nEquations:\n" + equations(model);
    text += "\nThe penalty chose and shrank these estimates, so standard errors, t and p do not apply.\n";
  } else if (estimates.has_ridge()) {
    text +=
        "\nA ridge biases the estimates toward the prior, so t and p do not apply. Posterior SD is\n"
        "the uncertainty of each if the ridge is read as a Gaussian prior.\n";
  } else if (estimates.responses.size() > 1) {
    text += '\n';
  }
  text += fmt::format("Condition estimate: {} (columns scaled to unit length)\n\n{} from {}:\n",
                      rounded(estimates.condition, 3),
                      counted(static_cast<std::size_t>(model.ledger.rows()), "row"),
                      counted(model.ledger.sites.size(), "site"));
  text += sites_part(model.ledger);
  if (options.history) text += '\n' + history_part(model.ledger);
  if (options.state) text += '\n' + state_part(model);
  return text;
}

}  // namespace fedric
