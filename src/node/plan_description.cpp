#include "node/plan_description.h"

#include <algorithm>

#include "basis/evaluator.h"
#include "basis/propensity.h"
#include "kinds/table.h"
#include "node/disclosure/consent.h"
#include "node/passes/count_passes.h"
#include "node/passes/flow_pass.h"
#include "node/passes/pass_table.h"
#include "node/passes/scale_pass.h"
#include "node/rows/deriver.h"

namespace fedric {

bool PlanDescription::Analysis::is_flow() const {
  return job.passes == std::vector{std::string(FlowPass::name)};
}

std::string PlanDescription::why_not_pooled(const Analysis& analysis) const {
  const JobDescription& job = analysis.job;
  // Under pooled rules, only a site's owner is shown how its columns compare with the others'.
  const auto has_figures = [&](const std::string& pass) {
    return pass != ScalePass::name && find_pass(pass, job.spec).output == PassOutput::figures;
  };
  if (std::ranges::any_of(job.passes, has_figures)) return "it gives figures for each site";
  if (const std::string_view why = kind_of(job.spec).declared.why_not_pooled; !why.empty())
    return std::string(why);
  if (std::ranges::count(columns(analysis), site_column) > 0)
    return "it uses 'site', and so tells the sites apart";
  // No propensity weight is below 1, and the pooled rules look for those that are extreme.
  if ((analysis.row_spec.is_weighted() && !Propensity::formula_in(analysis.row_spec.weight_column)) ||
      analysis.row_spec.linear_operator != identity_operator)
    return "its weights or its operator could let one site's rows outweigh all the others";
  return "";
}

PlanPart PlanDescription::part(std::size_t index) const {
  const Analysis& analysis = analyses.at(index);
  const auto is_pooled = [&](const Analysis& any) {
    return asks_pooled && !any.is_flow() && why_not_pooled(any).empty();
  };
  const auto parent = std::ranges::find(analyses, analysis.model, &Analysis::name);
  return {short_code(to_bytes(*this)),
          analysis.name,
          static_cast<std::uint32_t>(index),
          population,
          levels,
          asks_pooled,
          is_pooled(analysis),
          !analysis.model.empty() && parent != analyses.end() && is_pooled(*parent)};
}

RowSpec PlanDescription::row_spec(const Analysis& analysis) const {
  RowSpec whole = analysis.row_spec;
  whole.where = population.condition(whole.where);
  return whole;
}

std::vector<std::string> PlanDescription::columns(const Analysis& analysis) const {
  std::vector<std::string> names = needs_of(analysis.job.spec).columns;
  const bool weighs_by_expression = Derivation::weight(analysis.row_spec.weight_column).has_value();
  std::ranges::copy(row_spec_columns(row_spec(analysis), weighs_by_expression), std::back_inserter(names));
  return names;
}

JobDescription within_plan(JobDescription job, const PlanPart& part) {
  job.plan = part;
  if (part.is_pooled)
    job.passes.insert(job.passes.end(),
                      {std::string(SetCountPass::name), std::string(DifferenceCountPass::name)});
  return job;
}

}  // namespace fedric
