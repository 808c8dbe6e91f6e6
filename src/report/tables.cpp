#include "report/tables.h"

#include <algorithm>
#include <cmath>

#include "model/kind/kind.h"
#include "model/statistics/inference.h"
#include "report/result.h"
#include "report/text_table.h"

namespace fedric {
namespace {

std::string calibration_table(const Score& total) {
  std::vector<Cells> bins{{"Rows", "Predicted", "Observed"}};
  for (const Score::Bin& bin : total.bins[0]) {
    const double observed =
        std::abs(bin.fitted + bin.residual) < 1e-14 * bin.fitted ? 0 : bin.fitted + bin.residual;
    bins.push_back({fmt::format("{:.0f}", bin.rows), rounded(bin.fitted, 4), rounded(observed, 4)});
  }
  return "\nCalibration over all sites, in bins of the prediction:\n" + text_table(bins, "r");
}

/// A line for each site, or for each site and each of `responses`.
std::string site_table(const std::vector<Score>& scores, std::span<const ScoreFacts::Column> columns,
                       const Cells& responses, bool has_rows) {
  std::vector<Cells> rows{{"Site"}};
  std::string alignment = "l";
  const auto add_heading = [&](const std::string& heading, char side) {
    rows.front().push_back(heading);
    alignment += side;
  };
  if (!responses.empty()) add_heading("Response", 'l');
  if (has_rows) add_heading("Rows", 'r');
  for (const ScoreFacts::Column& column : columns) add_heading(column.heading, 'r');
  for (const Score& score : scores) {
    for (std::size_t k = 0; k < std::max<std::size_t>(responses.size(), 1); ++k) {
      Cells& row = rows.emplace_back(1, score.name);
      if (!responses.empty()) row.push_back(responses[k]);
      if (has_rows) row.push_back(std::to_string(score.rows));
      for (const ScoreFacts::Column& column : columns) {
        const double value = column.shown(score, k);
        row.push_back(column.digits > 0 ? rounded(value, column.digits) : p_value_text(value));
        if (column.digits == 0) row.push_back(stars(value));
      }
    }
  }
  return text_table(rows, alignment + 'l');
}

/// A line for each site, and a column for each of the first few terms.
std::string refits_table(const std::vector<SiteRefit>& fits, const Model& model, bool is_alone) {
  constexpr std::size_t most_terms = 6;
  if (fits.empty()) return "";
  const std::vector<std::string>& terms = model.estimates.terms;
  const std::size_t first = model.basis.has_intercept() && terms.size() > 1 ? 1 : 0,
                    end = std::min(terms.size(), first + most_terms);
  std::vector<Cells> rows;
  const auto add = [&](const std::string& name, const auto& cell_of) {
    rows.push_back({name});
    for (std::size_t k = first; k < end; ++k) rows.back().push_back(cell_of(k));
  };
  const auto add_estimates = [&](const std::string& name, const std::vector<double>& coef,
                                 const std::vector<double>& error) {
    add(name, [&](std::size_t k) {
      return std::isnan(coef[k]) ? "NA" : fmt::format("{} ({})", rounded(coef[k], 3), rounded(error[k], 2));
    });
  };
  add(is_alone ? "Site" : "Without", [&](std::size_t k) { return terms[k]; });
  for (const SiteRefit& fit : fits) add_estimates(fit.site, fit.coef, fit.error);
  add_estimates("The model", model.estimates.responses.front().coef,
                model.estimates.responses.front().deviation);
  if (is_alone)
    add("Heterogeneity, p", [&](std::size_t k) { return p_value_text(Heterogeneity(fits, k).p); });
  return fmt::format("\nEstimates (standard errors) {}{}:\n{}",
                     is_alone ? "at each site alone" : "without each site",
                     end < terms.size() ? ", of the first terms; --json has all" : "", text_table(rows));
}

}  // namespace

std::string lack_of_fit_text(const LackOfFit& test) {
  return fmt::format("F = {} on {} and {} degrees of freedom, p-value {}", rounded(test.statistic, 4),
                     test.df, test.pure_df, p_value_text(test.p));
}

std::string scores_table(const Validation& validation, const Model& model) {
  const std::vector<Score>& scores = validation.scores;
  ScoreFacts facts = model.kind().score_facts(model);
  std::erase_if(facts.columns, [](const ScoreFacts::Column& column) { return column.heading.empty(); });
  const Cells responses = facts.by_response ? model.responses() : Cells();
  const auto second = std::ranges::find_if(facts.columns, &ScoreFacts::Column::starts_table);
  std::string text = site_table(scores, {facts.columns.begin(), second}, responses, true);
  const auto has_figure = [&](const Score& score) { return !std::isnan(second->of(score, 0)); };
  if (second != facts.columns.end() && std::ranges::any_of(scores, has_figure))
    text += '\n' + site_table(scores, {second, facts.columns.end()}, responses, false);
  if (scores.back().is_total && !scores.back().bins[0].empty()) text += calibration_table(scores.back());
  for (std::size_t k = 0; k < validation.lack_of_fit.size(); ++k)
    text += fmt::format("{}Lack of fit for {}: {}\n", k == 0 ? "\n" : "", printable(responses[k]),
                        lack_of_fit_text(validation.lack_of_fit[k]));
  const std::vector<Score> held_out = validation.held_out_scores();
  std::erase_if(facts.columns,
                [&](const ScoreFacts::Column& column) { return column.key.starts_with("held_out"); });
  if (!held_out.empty())
    text += "\nEach site, under the model that was fitted without it:\n" +
            site_table(held_out,
                       {facts.columns.begin(),
                        std::ranges::find_if(facts.columns, &ScoreFacts::Column::starts_table)},
                       {}, true);
  return text + refits_table(validation.left_out, model, false) +
         refits_table(validation.alone, model, true) + '\n' + facts.note + '\n';
}

std::string held_text(const std::vector<std::pair<std::string, std::string>>& held) {
  Cells parts;
  for (const auto& [name, value] : held) parts.push_back(fmt::format("{} = {}", name, value));
  return join(parts);
}

std::string limits_table(const DetectionLimits& limits) {
  const auto percent = [](double share) { return rounded(100 * share) + '%'; };
  const std::vector<Cells> rows{
      {"", limits.input},
      {"Critical value", rounded(limits.critical_value),
       fmt::format("a blank reads past {} = {} with a chance of {}", limits.response,
                   rounded(limits.critical_reading), percent(limits.alpha))},
      {"Limit of detection", rounded(limits.detection),
       "such a sample is missed with a chance of " + percent(limits.beta)},
      {"Limit of quantification", rounded(limits.quantification),
       "its standard uncertainty is " + percent(limits.relative_uncertainty) + " of it"}};
  const bool lacks_one = std::isnan(limits.detection + limits.quantification);
  return text_table(rows, "lrl") +
         (limits.held.empty() ? "" : "\nAt " + printable(held_text(limits.held)) + ".\n") +
         (lacks_one ? "\nNA is a limit that the readings are too uncertain to reach.\n" : "");
}

std::string tests_table(const std::vector<NestedTest>& tests, const Model& model, bool against) {
  const bool by_squares = is_ordinary(model), by_chi = std::isinf(test_df(model));
  std::string text = against
                         ? fmt::format("{} test against a smaller model\n", by_squares ? "F" : "Wald")
                         : fmt::format("Type II {}tests: each term after all others that do not contain it\n",
                                       by_squares ? "" : "Wald ");
  const Cells responses = tested_responses(model);
  for (std::size_t k = 0; k < responses.size(); ++k) {
    const std::string& response = responses[k];
    std::vector<Cells> rows{
        {"", "Sum Sq", "Df", by_chi ? "Chisq" : "F value", by_chi ? "Pr(>Chisq)" : "Pr(>F)"}};
    for (const NestedTest& test : tests) {
      if (test.response != response) continue;
      rows.push_back({test.term, rounded(test.squares), rounded(test.df), rounded(test.statistic),
                      p_value_text(test.p), test.df == 0 ? "aliased" : stars(test.p)});
    }
    if (!by_chi)
      rows.push_back({"Residuals", rounded(likelihood(model, k).deviance), rounded(test_df(model), 12)});
    for (Cells& row : rows) row.erase(row.begin() + 1, row.begin() + (by_squares ? 1 : 2));
    text += "\nResponse: " + printable(response) + '\n' + text_table(rows, by_squares ? "lrrrrl" : "lrrrl");
  }
  return text;
}

std::string status_table(const StudyStatus& status) {
  if (status.state == "none") return "The folder has no study that this home leads or is invited to.\n";
  std::vector<Cells> rows{{"Site", "Key", "Letters to it", "Answers", ""}};
  for (const StudyStatus::Site& site : status.sites) {
    const bool is_awaited = std::ranges::count(status.awaited, site.name) > 0;
    const char* const remark = site.declined ? "declined" : is_awaited ? "awaited" : "";
    rows.push_back({site.name, site.key, std::to_string(site.asked), std::to_string(site.answered), remark});
  }
  return fmt::format("Study {}: {}{}\nLed by {}, since {}\nJob: {}\n\n{}\n{}{}", status.code, status.state,
                     status.reason.empty() ? "" : " (" + status.reason + ")", status.lead, status.began,
                     status.job, text_table(rows, "llrrl"),
                     status.awaited.empty() ? "" : "Next to run: " + join(status.awaited) + '\n',
                     status.sending_text());
}

}  // namespace fedric
