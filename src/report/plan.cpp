#include "report/plan.h"

#include <cmath>
#include <filesystem>

#include "report/json_values.h"
#include "report/result.h"
#include "report/text_table.h"
#include "store/model_file.h"
#include "support/activity.h"
#include "support/files.h"

namespace fedric {
namespace {

std::string outcome_text(const PlanResult::Analysis& analysis) {
  if (!analysis.result) return "refused";
  if (analysis.result->made) return model_headline(*analysis.result->made);
  if (const auto* const cohort = std::get_if<Cohort>(&analysis.result->found))
    return "a table of " + counted(static_cast<std::size_t>(cohort->all.rows), "row");
  if (const auto* const found = std::get_if<SurvivalCurves>(&analysis.result->found))
    return counted(found->curves.size(), "curve") +
           (found->log_rank ? ", log-rank p-value " + p_value_text(found->log_rank->p) : "");
  return analysis.command + " of " + analysis.model;
}

void set_aside(const std::filesystem::path& path, const Warn& warn) {
  std::error_code problem;
  if (!std::filesystem::exists(path, problem)) return;
  std::filesystem::rename(path, path.string() + ".old", problem);
  if (problem) refuse("cannot rename {}, which is of an earlier run: {}", path.string(), problem.message());
  warn({Warning::job, fmt::format("{0} was of an earlier run, and is now {0}.old", path.string())});
}

}  // namespace

std::vector<std::pair<std::string, std::string>> flow_lines(const RowFlow& flow) {
  const auto count = [](double rows, const std::string& withheld) {
    return std::isnan(rows) ? withheld : fmt::format("{:.0f}", rows);
  };
  std::vector<std::pair<std::string, std::string>> lines{
      {"Rows at the sites", count(flow.all_rows, "withheld")}};
  for (const auto& [reason, rows] : flow.left_out)
    lines.emplace_back("  left out: " + reason, count(rows, fmt::format("fewer than {}", flow.least_shown)));
  lines.emplace_back("Population", count(flow.population, "withheld"));
  return lines;
}

std::string plan_text(const PlanResult& plan, const std::string& folder) {
  std::vector<Cells> flow, analyses{{"Analysis", "Result"}};
  for (const auto& [name, count] : flow_lines(plan.flow)) flow.push_back({name, count});
  for (const PlanResult::Analysis& analysis : plan.analyses)
    analyses.push_back({analysis.name, outcome_text(analysis)});
  return (plan.title.empty() ? "" : plan.title + "\n\n") + text_table(flow) + '\n' +
         text_table(analyses, "l") +
         (folder.empty() ? "" : "\nSaved the results and report.html in " + printable(folder) + '\n');
}

std::string plan_json(const PlanResult& plan) {
  const auto count = [](double rows) { return std::isnan(rows) ? Json() : Json(std::llround(rows)); };
  const auto text = [](const std::string& words) { return words.empty() ? Json() : Json(words); };
  Json left_out = Json::array(), analyses = Json::array();
  for (const auto& [reason, rows] : plan.flow.left_out)
    left_out.push_back({{"reason", reason}, {"rows", count(rows)}});
  for (const PlanResult::Analysis& analysis : plan.analyses)
    analyses.push_back(
        {{"name", analysis.name}, {"command", analysis.command}, {"refusal", text(analysis.refusal)}});
  const Json json{{"title", text(plan.title)},
                  {"rules", plan.rule_set ? Json(name_of(*plan.rule_set)) : Json()},
                  {"sites", plan.sites},
                  {"flow",
                   {{"rows", count(plan.flow.all_rows)},
                    {"left_out", left_out},
                    {"population", count(plan.flow.population)}}},
                  {"analyses", analyses}};
  return json.dump(-1, ' ', false, Json::error_handler_t::replace) + '\n';
}

void save_plan(const PlanResult& plan, const std::string& folder, const Warn& warn) {
  const std::filesystem::path place(folder);
  for (const PlanResult::Analysis& analysis : plan.analyses) {
    const std::filesystem::path json = place / (analysis.name + ".json"),
                                model = place / (analysis.name + ".h5");
    if (analysis.result && analysis.result->made) {
      const Descriptor lock = claim_model(model, default_timeout, warn);
      save_model(*analysis.result->made, model);
    } else if (is_model_file(model)) {
      set_aside(model, warn);
    }
    analysis.result ? write_file(json, result_json(*analysis.result)) : set_aside(json, warn);
    const std::filesystem::path table = place / (analysis.name + ".table.csv");
    const std::string csv = analysis.result ? result_csv(*analysis.result) : "";
    csv.empty() ? set_aside(table, warn) : write_file(table, csv);
  }
  write_file(place / "report.html", plan_page(plan));
}

}  // namespace fedric
