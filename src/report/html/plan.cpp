#include "report/plan.h"

#include <cmath>

#include "report/cohort.h"
#include "report/html/chart.h"
#include "report/html/sections.h"
#include "report/result.h"
#include "report/tables.h"
#include "support/text.h"

namespace fedric {
namespace html {
namespace {

Html flow_section(const RowFlow& flow) {
  std::vector<double> rows{flow.all_rows};
  double known = flow.population;
  for (const RowFlow::Step& step : flow.left_out)
    known += std::isnan(rows.emplace_back(step.rows)) ? 0 : step.rows;
  rows.push_back(flow.population);
  const Axis axis{.to = known};
  Grid table({{text("Step")}, {text("Rows"), "number"}, {{}, "strip"}});
  double left = known;
  const auto lines = flow_lines(flow);
  for (std::size_t k = 0; k < lines.size(); ++k) {
    Strip strip(axis);
    if (k == 0 || k + 1 == lines.size()) {
      strip.range(0, left, "bar");
    } else if (rows[k] > 0) {
      strip.range(left - rows[k], left, "bar series1");
      left -= rows[k];
    }
    table.add_row({indented(lines[k].first), text(lines[k].second), strip.finish()});
  }
  return note(text(std::string("A row that is left out counts under the first reason that applies.") +
                   (std::isnan(flow.all_rows) ? " The rules withhold a small count, and with it the total."
                                              : ""))) +
         table.finish();
}

Html result_section(const Result& result) {
  if (const auto* const cohort = std::get_if<Cohort>(&result.found))
    return note(text(cohort_note(*cohort))) + table_of(cohort_cells(*cohort));
  if (const auto* const curves = std::get_if<SurvivalCurves>(&result.found)) return curves_section(*curves);
  if (const auto* const scores = std::get_if<Validation>(&result.found))
    return validation_section(result.model(), *scores);
  if (result.made) {
    const Facts facts = result.made->kind().facts(*result.made);
    return model_overview(*result.made, facts) + coefficients_section(*result.made, facts);
  }
  Html lines;
  const std::string printed = result_text(result);
  for (std::string_view rest = printed; !rest.empty();
       rest.remove_prefix(std::min(rest.find('\n'), rest.size() - 1) + 1))
    lines += markup("{}\n", rest.substr(0, rest.find('\n')));
  return markup("<pre>{}</pre>\n", lines);
}

Html analysis_section(const PlanResult::Analysis& analysis) {
  std::string about = analysis.model.empty() ? "" : "Of the model '" + analysis.model + "'. ";
  if (!analysis.propensity.empty())
    about +=
        "Each row is weighted by one over the chance of its treatment under '" + analysis.propensity + "'. ";
  if (!analysis.where.empty()) about += "Only the rows where " + analysis.where + ". ";
  if (!analysis.why_not_pooled.empty())
    about += "Under the site rules, since " + analysis.why_not_pooled + '.';
  Html section = note(text(trim(about)));
  if (!analysis.result)
    return section + markup("<p class=\"warning\"><b>No result:</b> {}.</p>\n", analysis.refusal);
  for (const Warning& warning : analysis.warnings) section += warning_note(warning.text);
  return section + result_section(*analysis.result);
}

std::string_view about_rules(std::optional<RuleSet> rule_set) {
  if (!rule_set) return "Not every site was under disclosure rules on its rows.";
  return rule_set == RuleSet::pooled ? "The disclosure rules judged the total over the sites."
                                     : "The disclosure rules judged each site's own rows.";
}

}  // namespace
}  // namespace html

std::string plan_page(const PlanResult& plan) {
  using namespace html;
  const std::string title = plan.title.empty() ? "Analyses" : plan.title;
  std::vector<Section> sections{{"flow", "Flow of rows", flow_section(plan.flow)}};
  for (const PlanResult::Analysis& analysis : plan.analyses)
    sections.push_back(
        {fmt::format("analysis-{}", sections.size()), analysis.name, analysis_section(analysis)});
  const Html header = markup("<header><h1>{}</h1>\n{}</header>\n", title,
                             note(markup("{}: {}. {}", counted(plan.sites.size(), "site"), join(plan.sites),
                                         about_rules(plan.rule_set))));
  const auto shows_a_row = [](const PlanResult::Analysis& analysis) {
    const auto* const validation =
        analysis.result ? std::get_if<Validation>(&analysis.result->found) : nullptr;
    return validation != nullptr && scores_a_single_row(*validation);
  };
  return document(title, header + with_links(sections), "from the sites' sums",
                  {.holds_no_row = std::ranges::none_of(plan.analyses, shows_a_row)})
      .source;
}

}  // namespace fedric
