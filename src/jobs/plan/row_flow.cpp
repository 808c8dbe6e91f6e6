#include "jobs/plan/row_flow.h"

#include <cmath>

#include "jobs/members.h"
#include "node/passes/flow_pass.h"

namespace fedric {

JobDescription flow_job() { return {"flow", {.formula = "C(1) ~ 1"}, true, {std::string(FlowPass::name)}}; }

RowFlow count_flow(Federation& federation, const std::vector<SiteRequest>& shards,
                   const Eligibility& population) {
  federation.assign_shards(shards);
  for (Member* member : federation.members())
    member->task = {.row_spec = {.where = population.condition()}, .sum_weight = SumWeight{1, 1}};
  const JobDescription job = flow_job();
  federation.survey(job);
  federation.run(Basis(job.spec), FlowPass());
  const std::vector<double> counts =
      federation.sum({false, static_cast<std::uint32_t>(population.complete.size() + 2)}).values.hi;

  RowFlow flow{counts.back(), counts.back()};
  if (!population.where.empty()) flow.left_out.push_back({"not meeting " + population.where, counts.front()});
  for (std::size_t k = 0; k < population.complete.size(); ++k)
    flow.left_out.push_back({"no value of " + population.complete[k], counts[k + 1]});
  flow.least_shown = least_shown_count(federation);
  for (RowFlow::Step& step : flow.left_out) {
    if (step.rows > 0 && step.rows < flow.least_shown) step.rows = no_value;
    flow.all_rows += step.rows;
  }
  if (flow.population == 0) refuse("no site has a row in the plan's population");
  if (flow.population < flow.least_shown)
    refuse("refused by the rule min_rows_per_level: the plan's population has fewer than {} rows",
           flow.least_shown);
  return flow;
}

}  // namespace fedric
