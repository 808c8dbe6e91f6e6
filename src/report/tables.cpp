#include "report/tables.h"

#include <fmt/format.h>

#include <cmath>

#include "model/statistics/inference.h"
#include "report/text_table.h"
#include "support/text.h"

namespace fedric {
namespace {

using Cells = std::vector<std::string>;

std::string count_text(double count) { return std::isnan(count) ? "withheld" : fmt::format("{:.0f}", count); }

std::string share_text(double count, double whole) {
  return count_text(count) + (count / whole >= 0 ? fmt::format(" ({:.1f}%)", 100 * count / whole) : "");
}

std::string family_scores(const std::vector<Score>& scores, const Model& model) {
  const bool binomial = model.family().kind() == Family::Kind::binomial;
  std::vector<Cells> rows{{"Site", "Rows", "Deviance", "RMSE", "Bias", binomial ? "AUC" : ""}};
  for (const Score& score : scores)
    rows.push_back({score.name, std::to_string(score.rows), rounded(score.deviance), rounded(score.rmse[0]),
                    rounded(score.bias[0], 3), binomial ? rounded(score.auc, 3) : ""});
  std::vector<Cells> bins{{"Rows", "Predicted", "Observed"}};
  for (const Score::Bin& bin : scores.back().bins[0])
    bins.push_back(
        {count_text(bin.rows), rounded(bin.fitted, 4),
         rounded(std::abs(bin.fitted + bin.residual) < 1e-14 * bin.fitted ? 0 : bin.fitted + bin.residual,
                 4)});
  return text_table(rows) + "\nCalibration over all sites, in bins of the prediction:\n" +
         text_table(bins, "r") +
         "\nBias is the mean of observed less predicted. For a held-out score, train without the site.\n";
}

}  // namespace

std::string scores_table(const std::vector<Score>& scores, const Model& model) {
  if (model.is_generalised()) return family_scores(scores, model);
  if (model.classifies()) {
    std::vector<Cells> rows{{"Site", "Rows", "Accuracy", "Held-out accuracy"}};
    for (const Score& score : scores)
      rows.push_back({score.name, std::to_string(score.rows), rounded(score.accuracy),
                      rounded(score.held_out_accuracy)});
    return text_table(rows) +
           "\nHeld-out accuracy is that at a site of the model trained without that site.\n";
  }
  const std::vector<std::string> responses = model.responses();
  std::vector<Cells> rows{
      {"Site", "Response", "Rows", "RMSE", "Held-out RMSE", "Bias", "Offset", "Std. Error", "p"}};
  for (const Score& score : scores) {
    for (std::size_t k = 0; k < responses.size(); ++k) {
      rows.push_back({score.name, responses[k], std::to_string(score.rows), rounded(score.rmse[k]),
                      rounded(score.held_out_rmse[k]), rounded(score.bias[k], 3), rounded(score.offset[k], 3),
                      rounded(score.offset_error[k], 3), p_value_text(score.offset_p[k]),
                      stars(score.offset_p[k])});
    }
  }
  return text_table(rows, "llrrrrrrrl") +
         "\nHeld-out RMSE is the error at a site of the model trained without that site. Bias is its mean\n"
         "residual. Offset is its height above the other sites, and p tests whether that is zero.\n";
}

std::string tests_table(const std::vector<NestedTest>& tests, const Model& model, bool against) {
  const bool by_squares = is_ordinary(model), by_chi = std::isinf(test_df(model));
  std::string text = against
                         ? fmt::format("{} test against a smaller model\n", by_squares ? "F" : "Wald")
                         : fmt::format("Type II {}tests: each term after all others that do not contain it\n",
                                       by_squares ? "" : "Wald ");
  for (std::size_t k = 0; k < model.estimates.responses.size(); ++k) {
    const std::string& response = model.estimates.responses[k].name;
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

std::string cohort_table(const Cohort& cohort) {
  std::vector<const Cohort::Group*> groups{&cohort.all};
  for (const Cohort::Group& group : cohort.groups) groups.push_back(&group);
  std::vector<Cells> rows;
  const auto add = [&](const std::string& name, const auto& cell_of) {
    Cells& row = rows.emplace_back(1, name);
    for (const Cohort::Group* group : groups) row.push_back(cell_of(*group));
  };
  add(cohort.by, [&](const Cohort::Group& group) { return &group == &cohort.all ? "All" : group.name; });
  add("Rows", [](const Cohort::Group& group) { return count_text(group.rows); });
  for (std::size_t v = 0; v < cohort.all.columns.size(); ++v) {
    const Cohort::Column& all = cohort.all.columns[v];
    add(all.name, [&](const Cohort::Group& group) -> std::string {
      const Cohort::Column& column = group.columns[v];
      if (column.is_categorical) return column.withheld && column.levels.empty() ? "withheld" : "";
      return column.withheld ? "withheld"
                             : fmt::format("{} ({})", rounded(column.mean, 5), rounded(column.deviation, 4));
    });
    for (std::size_t k = 0; k < all.levels.size(); ++k) {
      add("  " + all.levels[k].first, [&](const Cohort::Group& group) {
        return share_text(group.columns[v].levels[k].second, group.columns[v].count);
      });
    }
    if (all.missing != 0)
      add("  (missing)", [&](const Cohort::Group& group) { return count_text(group.columns[v].missing); });
  }
  return text_table(rows) +
         "\nA number has its mean (standard deviation), and a level its rows (share of those with a "
         "value).\n";
}

}  // namespace fedric
