#include "fedric/study.h"

#include "api/calls.h"
#include "coordinator/protocol/watchdog.h"
#include "jobs/options/study_requests.h"

namespace fedric::study {
namespace {

void take_status(Progress& progress, const StudyStatus& status) {
  progress.state = status.state;
  progress.code = status.code;
  progress.awaited = status.awaited;
  for (const auto& [path, to] : status.to_send) progress.to_send.emplace_back(path, to);
  progress.text += status.sending_text() + status.waiting_text();
}

Notify keeping(Progress& progress) {
  return [&progress](const std::string& warning) { progress.warnings.push_back(warning); };
}

}  // namespace

std::string enroll(const Flags& flags) {
  return fedric::enroll(api::call_of("enroll", flags).options).card_text();
}

Progress join(const std::string& folder, const std::vector<Regression::Shard>& shards, const Flags& flags) {
  Call call = api::call_of("join", flags);
  call.arguments = {folder};
  Progress progress;
  const auto say = [&](const std::string& lines) { progress.text += lines; };
  RankOptions options = rank_options(call);
  for (const Regression::Shard& shard : shards) options.own.push_back(api::request_of(shard, call));
  run_as_owner(options, call.options.text("home").value_or(""), keeping(progress));
  if (call.options.has("dry-run"))
    start_dry_run(options, 1, [&](const std::string& line) { say(line + '\n'); });
  WatchOptions watch = api::host_watch();
  watch.timeout = timeout_of(call.options);
  run_watched(std::move(memory_transports(1).front()), watch, [&](Link& link, Activity& activity) {
    run_job(link, options, activity, [&](Federation& own) {
      take_status(progress, join_study(own, join_request(call), activity,
                                       {say, nullptr, keeping(progress), [](const StudyStatus&) {}}));
    });
  });
  return progress;
}

Progress status(const std::string& folder, const Flags& flags) {
  Progress progress;
  take_status(progress, study_status(study_place(api::call_of("status", flags).options, folder),
                                     once_each(keeping(progress))));
  return progress;
}

}  // namespace fedric::study
