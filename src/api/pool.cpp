#include "api/pool.h"

#include <cmath>

#include "api/calls.h"
#include "api/frames.h"
#include "api/state.h"
#include "coordinator/protocol/watchdog.h"
#include "jobs/options/study_requests.h"
#include "jobs/validate.h"
#include "support/text.h"

namespace fedric::detail {
namespace {

RegressionState trained(Federation& federation, const PoolCall& given, const Call& call,
                        const Notify& notify) {
  if (given.model == nullptr) {
    const std::vector<SiteRequest>& own = federation.options().own;
    const auto first = own.empty()          ? nullptr
                       : own.front().source ? own.front().source
                                            : file_source(own.front().path);
    TrainRequest request = train_request(call, first.get());
    request.change.lazy = true;
    return {train(federation, request, notify)};
  }
  const RegressionState& own = RegressionState::of(*given.model);
  own.model.kind().demand_command("pooling models");
  RegressionState pooled{
      train(federation, {own.model.basis.spec(), true, own.model.row_spec(), {.lazy = true}}, notify),
      own.custom};
  pooled.model.tuning = own.model.tuning;
  return pooled;
}

/// Rank 0's part.
Pooled coordinate(Federation& federation, const PoolCall& given, const Call& call,
                  std::vector<std::string>& notes, Lead* lead) {
  const Notify keep =
      lead != nullptr ? lead->notify() : [&](const std::string& note) { notes.push_back(note); };
  if (given.command == "describe") {
    Cohort cohort = describe(federation, describe_request(call), keep);
    Frame frame = api::frame_of(cohort);
    frame.warnings = notes;
    return {.frame = std::move(frame), .cohort = std::move(cohort)};
  }
  if (given.command != "train" && given.model == nullptr) refuse("rank 0 has no model to {}", given.command);
  RegressionState state =
      given.command == "train" ? trained(federation, given, call, keep) : RegressionState::of(*given.model);
  if (lead != nullptr && given.command != "train") lead->pin(state.model);
  if (given.command == "validate") {
    state.solve();
    if (state.custom)
      refuse("the sites cannot solve a model under a custom penalty; tune it away before validating");
    std::vector<Score> scores = validate(federation, state.model, site_requests(call), keep);
    Frame frame = api::frame_of(scores, state.model);
    frame.warnings = notes;
    return {.frame = std::move(frame), .scores = std::move(scores)};
  }
  if (given.command != "train") {
    ChangeRequest request = change_request(call);
    request.lazy = true;
    // rk4 and rls start from the solution.
    if (federation.options().integrator.method != Integrator::exact) state.solve();
    if (request.tuning.penalty) state.custom.reset();
    change(federation, state.model, operation_of(given.command), request, keep);
  }
  state.notes = notes;
  return {std::move(state).wrap()};
}

}  // namespace

Pooled pool(const PoolCall& given, const std::function<std::unique_ptr<Transport>(double)>& connect) {
  // A wrong call on one rank must reach the others, so it is thrown only once they can hear.
  Call call;
  std::exception_ptr wrong;
  WatchOptions watch = api::host_watch();
  try {
    if (!given.fault.empty()) refuse("{}", given.fault);
    call = api::call_of(given.command, given.flags, given.formula);
    watch.timeout = given.watched ? timeout_of(call.options) : HUGE_VAL;
  } catch (const InputError&) {
    wrong = std::current_exception();
  }

  Pooled pooled;
  std::optional<std::string> waiting;
  run_watched(connect(watch.timeout), watch, [&](Link& link, Activity& activity) {
    if (wrong) std::rethrow_exception(wrong);
    RankOptions options = rank_options(call);
    options.node.holds_all_rows = given.holds_all_rows;
    for (const Regression::Shard& shard : given.shards) options.own.push_back(api::request_of(shard, call));
    if (given.model != nullptr && given.command == "train") {
      options.settings = {{"mask", options.mask ? "true" : "false"},
                          {"tree", options.topology == Topology::tree ? "true" : "false"}};
    }
    std::vector<std::string> notes;
    if (call.options.has("exchange")) {
      const Notify keep = [&](const std::string& note) { notes.push_back(note); };
      Lead lead(lead_request(call, link.size(), keep), keep);
      const auto job = [&](Federation& federation) {
        pooled = coordinate(federation, given, call, notes, &lead);
      };
      if (lead.run(options, activity, job, [] {}))
        return lead.close(pooled.model ? &RegressionState::of(*pooled.model).model : nullptr);
      notes.insert(notes.begin(), lead.status().waiting_text());
      waiting = join(notes, "\n") + '\n' + lead.status().sending_text();
      return;
    }
    const bool dry_run = call.options.has("dry-run");
    if (dry_run) start_dry_run(options, link.size(), [&](const std::string& line) { notes.push_back(line); });
    if (const auto folder = call.options.text("audit")) link.start_audit(*folder);
    run_job(link, options, activity,
            [&](Federation& federation) { pooled = coordinate(federation, given, call, notes, nullptr); });
    if (!dry_run || !pooled.model) return;
    // It has learned nothing, and its warnings are the account of what the job would take.
    RegressionState state =
        given.model != nullptr ? RegressionState::of(*given.model)
                               : RegressionState{empty_model(RegressionState::of(*pooled.model).model.basis)};
    state.notes = std::move(notes);
    pooled.model = std::move(state).wrap();
  });
  if (waiting) throw Waiting(*waiting);
  return pooled;
}

}  // namespace fedric::detail
