#include "report/survival.h"

#include <cmath>

#include "support/text.h"

namespace fedric {
namespace {

Cells band_headings(const SurvivalCurves& found) {
  return {rounded(50 * (1 - found.level)) + " %", rounded(50 * (1 + found.level)) + " %"};
}

/// Without the times at which nobody leaves.
std::string life_table_text(const SurvivalCurves& found, const SurvivalCurves::Curve& curve) {
  const Cells ends = band_headings(found);
  std::vector<Cells> rows{
      {found.time, "At risk", "Events", "Censored", "Survival", "Std. Error", ends[0], ends[1]}};
  const auto share = [](double value) { return std::isnan(value) ? "NA" : fmt::format("{:.4f}", value); };
  for (std::size_t k = 0; k < found.times.size(); ++k) {
    if (curve.events[k] == 0 && curve.censored[k] == 0) continue;
    rows.push_back({number_text(found.times[k]), rounded(curve.at_risk[k], 7), rounded(curve.events[k], 7),
                    rounded(curve.censored[k], 7), share(curve.survival[k]), share(curve.error[k]),
                    share(curve.lower[k]), share(curve.upper[k])});
  }
  return (found.by.empty() ? "" : printable(curve_label(found, curve)) + ":\n") + text_table(rows, "r") +
         '\n';
}

}  // namespace

std::string curve_label(const SurvivalCurves& found, const SurvivalCurves::Curve& curve) {
  return found.by.empty() ? curve.name : join(found.by) + " = " + curve.name;
}

std::vector<Cells> median_cells(const SurvivalCurves& found) {
  const Cells ends = band_headings(found);
  std::vector<Cells> rows{{join(found.by), "Rows", "Events", "Median", ends[0], ends[1]}};
  const auto time = [](double value) { return std::isnan(value) ? "not reached" : rounded(value, 10); };
  for (const SurvivalCurves::Curve& curve : found.curves)
    rows.push_back({curve.name, rounded(curve.rows, 7), rounded(curve.all_events(), 7), time(curve.median),
                    time(curve.median_lower), time(curve.median_upper)});
  return rows;
}

std::string log_rank_text(const SurvivalCurves& found) {
  if (!found.log_rank) return "";
  const LogRank& test = *found.log_rank;
  if (test.df == 0) return "There is no log-rank test, since no two groups are at risk at an event";
  return fmt::format("Log-rank test{}{}: {} on {} of freedom, p-value {}",
                     found.has_strata ? " within the strata" : "",
                     found.is_robust ? ", with a robust variance" : "", rounded(test.statistic, 4),
                     counted(static_cast<std::size_t>(test.df), "degree"), p_value_text(test.p));
}

std::string curves_text(const SurvivalCurves& found) {
  std::string text = "Formula: " + printable(found.formula) + "\n\n";
  for (const SurvivalCurves::Curve& curve : found.curves) text += life_table_text(found, curve);
  text += text_table(median_cells(found)) + '\n';
  if (found.log_rank) text += log_rank_text(found) + '\n';
  if (found.is_weighted) text += "Each row counts by its weight.\n";
  return text + "Each time counts as the next of --times, and follow-up past the last is censored there.\n";
}

}  // namespace fedric
