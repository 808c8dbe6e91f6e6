#include "report/summary.h"

#include <cmath>

#include "basis/evaluator.h"
#include "basis/propensity.h"
#include "model/kind/kind.h"
#include "model/solve.h"
#include "model/statistics/inference.h"
#include "report/text_table.h"
#include "support/refuse.h"
#include "support/text.h"

namespace fedric {
namespace {

/// A measured value needs the digits that reach those of its uncertainty.
int digits_of_estimate(const Model& model, const ResponseEstimate& response, std::size_t term) {
  const double needed = std::ceil(std::log10(std::abs(response.coef[term]) / response.deviation[term])) + 2;
  // An estimated error that is tiny is usually the rounding of rows that fit exactly. A curve's may also be
  // that of a peak far from zero.
  const Traits traits = model.traits();
  return (traits.has_known_scale || (traits.is_linearized && needed < 15)) && needed > 6
             ? static_cast<int>(std::min(needed, 17.0))
             : 6;
}

/// A table with a heading, and then a row for each term from `first` on.
std::string table_of_terms(const std::vector<Cells>& rows, const SummaryOptions& options,
                           std::string_view alignment = "lr", std::size_t first = 0) {
  if (options.order.empty()) return text_table(rows, alignment);
  std::vector<Cells> ordered{rows.front()};
  for (const std::size_t k : std::span(options.order).subspan(first))
    ordered.push_back(rows.at(k + 1 - first));
  return text_table(ordered, alignment);
}

/// Puts the ends of the intervals after the estimates and their deviations.
void add_intervals(std::vector<Cells>& rows, const Model& model, const ResponseEstimate& response,
                   std::optional<double> level) {
  if (!level) return;
  const auto [lower, upper] = interval_ends(model, response, *level);
  rows.front().insert(rows.front().begin() + 3,
                      {rounded(50 * (1 - *level)) + " %", rounded(50 * (1 + *level)) + " %"});
  for (std::size_t k = 0; k < lower.size(); ++k) {
    const int digits = digits_of_estimate(model, response, k);
    rows[k + 1].insert(rows[k + 1].begin() + 3, {rounded(lower[k], digits), rounded(upper[k], digits)});
  }
}

/// The estimates without errors, with a column for each response.
std::string estimates_table(const Model& model, std::span<const ResponseEstimate> responses,
                            const SummaryOptions& options, const char* heading = nullptr) {
  std::vector<Cells> rows{{""}};
  for (const std::string& term : model.estimates.terms) rows.push_back({term});
  for (const ResponseEstimate& response : responses) {
    rows.front().push_back(heading != nullptr ? heading : response.name);
    for (std::size_t k = 0; k < response.coef.size(); ++k) rows[k + 1].push_back(rounded(response.coef[k]));
  }
  return table_of_terms(rows, options);
}

std::string tests_part(const Model& model, const ResponseEstimate& response, const SummaryOptions& options) {
  const std::string statistic = std::isinf(test_df(model)) ? "z" : "t";
  std::vector<Cells> rows{{"", "Estimate", "Std. Error", statistic + " value", "Pr(>|" + statistic + "|)"}};
  for (std::size_t k = 0; k < response.coef.size(); ++k) {
    const auto [t, p] = term_test(model, response, k);
    rows.push_back(
        {model.estimates.terms[k], rounded(response.coef[k], digits_of_estimate(model, response, k)),
         rounded(response.deviation[k]), std::abs(t) < 1e6 ? fmt::format("{:.3f}", t) : rounded(t, 4),
         p_value_text(p), std::isnan(response.coef[k]) ? "aliased" : stars(p)});
  }
  add_intervals(rows, model, response, options.level);
  return table_of_terms(rows, options, options.level ? "lrrrrrrl" : "lrrrrl") +
         "---\nSignif. codes:  0 '***' 0.001 '**' 0.01 '*' 0.05 '.' 0.1 ' ' 1\n";
}

/// The exponentials of the coefficients and of their intervals, under this heading.
std::string ratios_part(const Model& model, const ResponseEstimate& response, const std::string& heading,
                        const SummaryOptions& options) {
  const double level = options.level.value_or(0.95);
  const std::size_t first = model.basis.has_intercept() ? 1 : 0;
  if (heading.empty() || response.coef.size() == first) return "";
  const auto [lower, upper] = interval_ends(model, response, level);
  std::vector<Cells> rows{{"", heading, rounded(50 * (1 - level)) + " %", rounded(50 * (1 + level)) + " %"}};
  for (std::size_t k = first; k < response.coef.size(); ++k)
    rows.push_back({model.estimates.terms[k], rounded(std::exp(response.coef[k]), 4),
                    rounded(std::exp(lower[k]), 4), rounded(std::exp(upper[k]), 4)});
  return table_of_terms(rows, options, "lr", first) + '\n';
}

std::string figures_part(const FigureTable& table) {
  if (table.rows.empty()) return "";
  std::vector<Cells> rows{table.headings};
  for (const auto& [name, values] : table.rows) {
    rows.push_back({name});
    for (std::size_t k = 0; k < values.size(); ++k)
      rows.back().push_back(table.digits_of(k) > 0 ? rounded(values[k], table.digits_of(k))
                                                   : p_value_text(values[k]));
  }
  return table.title.empty() ? text_table(rows) : table.title + ":\n" + text_table(rows) + '\n';
}

std::string ridge_part(const Model& model, std::size_t index, const SummaryOptions& options) {
  const Estimates& estimates = model.estimates;
  const ResponseEstimate& response = estimates.responses[index];
  const std::vector<double> prior = model.prior_of(index);
  std::vector<Cells> rows{{"", "Estimate", "Posterior SD", "Ridge", "Prior"}};
  for (std::size_t k = 0; k < response.coef.size(); ++k) {
    rows.push_back({estimates.terms[k], rounded(response.coef[k], digits_of_estimate(model, response, k)),
                    rounded(response.deviation[k]), rounded(estimates.ridge[k]), rounded(prior[k]),
                    std::isnan(response.coef[k]) ? "aliased" : ""});
  }
  add_intervals(rows, model, response, options.level);
  return table_of_terms(rows, options, options.level ? "lrrrrrrl" : "lrrrrl");
}

/// The held-out errors near the best.
std::string cross_validation_part(const Model& model) {
  if (!model.cross_validation) return "";
  constexpr std::size_t neighbours = 6;
  const CrossValidation& curve = *model.cross_validation;
  const bool counts = model.tuning.components > 0;
  const std::size_t best = curve.best(counts);
  std::vector<Cells> rows{{counts ? "Components" : "Ridge", "Held-out RMSE"}};
  for (std::size_t k = best - std::min(best, neighbours);
       k < std::min(curve.rmse.size(), best + neighbours + 1); ++k)
    rows.push_back({rounded(curve.candidates[k]), rounded(curve.rmse[k]), k == best ? "chosen" : ""});
  return "Cross-validation:\n" + text_table(rows, "rrl") + '\n';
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

std::string response_part(const Model& model, const Facts& facts, std::size_t index,
                          const SummaryOptions& options) {
  const ResponseEstimate& response = model.estimates.responses[index];
  const std::string whose = model.estimates.responses.size() > 1 ? " for " + printable(response.name) : "";
  std::string text = "\nCoefficients" + whose + ":\n";
  const bool lacks_errors = model.tuning.has_other_penalty() || (model.privacy && !has_tests(model));
  text += lacks_errors                  ? estimates_table(model, {&response, 1}, options, "Estimate")
          : model.estimates.has_ridge() ? ridge_part(model, index, options)
                                        : tests_part(model, response, options);
  std::string below = ratios_part(model, response, facts.ratio, options);
  if (index + 1 == facts.responses.size()) {
    for (const FigureTable& table : facts.tables) below += figures_part(table);
  }
  for (const std::string& remark : facts.responses[index].remarks) below += printable(remark) + '\n';
  return below.empty() ? text : text + '\n' + below;
}

std::string sites_part(const Ledger& ledger) {
  std::vector<Cells> rows{{"Site", "Rows", "Dropped", "Weight"}};
  for (const Site& site : ledger.sites) {
    rows.push_back({site.name, ledger.knows_rows_by_site() ? std::to_string(site.rows) : "withheld",
                    dropped_text(site), rounded(site.weight), site_description(site)});
  }
  std::string text = text_table(rows, "lrrrl");
  for (const SkippedSite& site : ledger.skipped)
    text += printable(fmt::format("Skipped {}: {}", site.name, site.reason)) + '\n';
  return text;
}

std::string state_part(const Model& model) {
  const RiccatiState state = riccati_state(model);
  const Cells terms = state_terms(model),
              responses = model.is_stacked() ? Cells{"all responses"} : model.responses();
  std::vector<Cells> rows{{"P"}};
  rows.front().insert(rows.front().end(), terms.begin(), terms.end());
  const auto add_row = [&](const std::string& name, const double* values) {
    Cells& row = rows.emplace_back(1, name);
    for (std::size_t j = 0; j < terms.size(); ++j) row.push_back(rounded(values[j]));
  };
  for (std::size_t i = 0; i < terms.size(); ++i) add_row(terms[i], &state.P[i * terms.size()]);
  rows.emplace_back();
  for (std::size_t k = 0; k < state.q.size(); ++k) add_row("q for " + responses[k], state.q[k].data());
  for (std::size_t k = 0; k < state.r.size(); ++k)
    rows.push_back({"r for " + responses[k], rounded(state.r[k])});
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

std::string errors_description(const Model& model) {
  if (model.robust->clusters == 0) return "sandwich, " + model.robust->type;
  return fmt::format("sandwich, {}, clustered by {} ({} clusters)", model.robust->type,
                     model.basis.spec().cluster, model.robust->clusters);
}

std::vector<std::string> guarantee_sentences(const Model& model) {
  const Privacy& privacy = model.privacy.value();
  if (privacy.is_seeded)
    return {
        fmt::format("This model is not private. It has the noise of ε = {} and δ = {}, but a simulation drew "
                    "that from a seed.",
                    privacy.epsilon(), privacy.delta())};
  const PublicBounds& bounds = model.basis.spec().bounds.value();
  std::vector<std::string> trusted_sites, given;
  for (const auto& [noise, sites] : privacy.releases)
    trusted_sites.push_back(
        sites == 1 ? "the one site" : fmt::format("at least {} of the {} sites", noise.honest_sites, sites));
  for (const auto& [column, range] : bounds.ranges)
    given.push_back(
        fmt::format("{} from {} to {}", column == "." ? "each other column" : column, range.from, range.to));
  for (const auto& [column, levels] : bounds.levels) given.push_back(column + " among " + join(levels));
  if (bounds.row_norm > 0) given.push_back(fmt::format("terms of norm up to {}", bounds.row_norm));
  return {
      fmt::format("This model is differentially private, with ε = {} and δ = {}. Adding or removing any one "
                  "row multiplies the chance of any result by at most {}, plus δ. That assumes:",
                  privacy.epsilon(), privacy.delta(),
                  privacy.epsilon() < 20 ? rounded(std::exp(privacy.epsilon()), 3) : "e^ε"),
      "Each person is one row, at one site. A person with more rows is less protected.",
      fmt::format("The noise is kept secret by {}.",
                  join(trusted_sites, ", and by ") + (trusted_sites.size() > 1 ? ", job by job" : "")),
      fmt::format(
          "The formula, the layout of the files and these bounds were not chosen by looking at the rows: {}.",
          given.empty() ? "none" : join(given, "; ")),
      "Any other job on the same rows reveals more, on top of this."};
}

std::string rows_text(const Model& model) {
  return (model.privacy ? "about " : "") + counted(static_cast<std::size_t>(model.ledger.rows()), "row");
}

std::string dropped_text(const Site& site) {
  return site.dropped_withheld ? "withheld" : std::to_string(site.dropped);
}

std::string site_description(const Site& site) {
  Cells notes;
  if (site.linear_operator != identity_operator) notes.push_back("measures " + site.linear_operator);
  if (!site.weight_column.empty())
    notes.push_back("rows weighted by " + Propensity::in_brief(site.weight_column));
  for (const Uncertainties::Stated& stated : site.uncertainty.stated())
    notes.push_back(stated.option + ' ' + stated.value);
  if (!site.where.empty()) notes.push_back("where " + site.where);
  if (site.precision == Precision::plain) notes.emplace_back("double precision");
  if (site.faded) notes.push_back(fmt::format("fading, worth {} rows", rounded(site.effective_rows, 4)));
  return join(notes, "; ");
}

std::string penalty_description(const Model& model) {
  const Tuning& tuning = model.tuning;
  Cells parts;
  std::string how = tuning.auto_ridge ? " (by generalised cross-validation)" : "";
  if (const std::optional<CrossValidation>& curve = model.cross_validation)
    how = fmt::format(" (by cross-validation over {}, held-out RMSE {})",
                      counted(curve->folds, curve->by_site ? "site" : "fold"),
                      rounded(std::ranges::min(curve->rmse), 4));
  if (model.estimates.has_ridge()) {
    parts.push_back(tuning.ridge.all ? "ridge " + rounded(*tuning.ridge.all) + how : "a ridge for each term");
  }
  if (tuning.penalty == "bounds" || tuning.penalty == "nonnegative") {
    parts.push_back(tuning.penalty);
  } else if (tuning.components > 0) {
    parts.push_back((tuning.penalty == "pls"
                         ? "partial least squares with " + counted(tuning.components, "component")
                         : counted(tuning.components, "principal component")) +
                    how);
  } else if (tuning.threshold > 0) {
    parts.push_back("threshold " + rounded(tuning.threshold));
  } else if (tuning.penalty != "none") {
    parts.push_back(fmt::format("{} at strength {}", tuning.penalty, rounded(tuning.strength)));
  }
  if (tuning.penalty == "none" && !(tuning.lower.empty() && tuning.upper.empty()))
    parts.emplace_back("bounds");
  if (!tuning.linear.empty()) parts.emplace_back("a linear term");
  if (parts.empty()) return "";
  if (tuning.standardize) parts.emplace_back("on the standardised scale");
  if (model.basis.has_intercept() && tuning.threshold == 0)
    parts.emplace_back(tuning.penalize_intercept ? "intercept included" : "intercept free");
  return join(parts);
}

std::string equations(const Model& model) {
  if (const std::string own = model.kind().facts(model).equation; !own.empty()) return printable(own) + '\n';
  const std::unique_ptr<InverseLink> link = model.kind().inverse_link(model);
  std::string text;
  for (std::size_t index = 0; index < model.estimates.responses.size(); ++index) {
    const ResponseEstimate& response = model.estimates.responses[index];
    std::string sum;
    for (std::size_t k = 0; k < response.coef.size(); ++k) {
      const double coef = response.coef[k];
      if (coef == 0 || std::isnan(coef)) continue;
      sum += sum.empty() ? number_text(coef) : (coef < 0 ? " - " : " + ") + number_text(std::abs(coef));
      if (k > 0 || !model.basis.has_intercept()) sum += " " + model.estimates.terms[k];
    }
    for (const Block& block : model.basis.blocks())
      sum += block.is_offset ? (sum.empty() ? "" : " + ") + block.label : "";
    text += printable((link ? link->predictors[index] : response.name) + " = " + (sum.empty() ? "0" : sum)) +
            '\n';
  }
  return text;
}

std::string summary(const Model& model, const SummaryOptions& options) {
  const Estimates& estimates = model.estimates;
  const Facts facts = model.kind().facts(model);
  const std::string penalty = penalty_description(model);
  std::string text = "Formula: " + printable(model.basis.spec().formula) + '\n';
  if (!facts.family.empty()) text += "Family: " + printable(facts.family) + '\n';
  if (model.robust && !model.privacy) text += "Errors: " + printable(errors_description(model)) + '\n';
  if (!penalty.empty()) text += "Penalty: " + printable(penalty) + '\n';
  for (const auto& [input, range] : model.calibrated)
    text += fmt::format("Calibrated: {} from {} to {}\n", printable(input), range.from, range.to);
  if (options.level && !valid_intervals(model, *options.level))
    refuse("this model has no valid intervals; leave out --level");
  const bool has_errors = model.traits().has_errors;
  for (std::size_t k = 0; has_errors && k < estimates.responses.size(); ++k)
    text += response_part(model, facts, k, options);
  if (!has_errors) {
    text += "\nCoefficients:\n" + estimates_table(model, estimates.responses, options) + '\n' + facts.caveat +
            '\n';
  } else if (model.tuning.has_other_penalty()) {
    if (model.tuning.components == 0) text += "\nEquations:\n" + equations(model);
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
  if (model.tuning.components == 0)
    text += fmt::format("Condition estimate: {} (columns scaled to unit length)\n",
                        rounded(estimates.condition, 3));
  text += '\n' + cross_validation_part(model);
  if (model.privacy)
    text += fmt::format("With noise of deviation {:.0f} in the count, ",
                        std::ceil(model.privacy->rows_deviation()));
  text += fmt::format("{} from {}:\n", rows_text(model), counted(model.ledger.sites.size(), "site"));
  text += sites_part(model.ledger);
  if (model.privacy) text += guarantee_part(model);
  if (options.history) text += '\n' + history_part(model.ledger);
  if (options.state) text += '\n' + state_part(model) + covariance_part(model);
  return text;
}

}  // namespace fedric
