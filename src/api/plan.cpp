#include "fedric/plan.h"

#include "api/calls.h"
#include "api/frames.h"
#include "report/result.h"

namespace fedric {

std::optional<PlanResults> detail::plan(const std::string& path, const std::vector<Regression::Shard>& shards,
                                        const Flags& flags, const decltype(Host::connect)& connect) {
  Call call = api::call_of("run", flags, shards);
  call.arguments = {path};
  const api::Reply reply = api::reply_to(call, {.connect = connect});
  const auto* const found = std::get_if<PlanResult>(&reply.result.found);
  if (found == nullptr && reply.preview.empty()) return std::nullopt;
  // A dry run has only its account of what the plan would take.
  if (found == nullptr) return PlanResults{.text = reply.said, .warnings = reply.warnings};
  PlanResults results{{},
                      result_text(reply.result),
                      result_json(reply.result),
                      result_html(reply.result, "", {}),
                      reply.warnings};
  for (const PlanResult::Analysis& analysis : found->analyses) {
    PlanResults::Analysis& own =
        results.analyses.emplace_back(PlanResults::Analysis{analysis.name, analysis.refusal});
    if (!analysis.result) continue;
    api::Reply of_analysis{*analysis.result};
    for (const Warning& warning : analysis.warnings) of_analysis.warn(warning);
    own.model = api::regression_of(std::move(of_analysis), nullptr);
    own.table = api::frame_of(*analysis.result);
    own.json = result_json(*analysis.result);
  }
  return results;
}

PlanResults run_plan(const std::string& path, const std::vector<Regression::Shard>& shards,
                     const Flags& flags) {
  return detail::plan(path, shards, flags).value();
}

}  // namespace fedric
