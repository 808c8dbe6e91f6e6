#include "jobs/entry.h"

#include <cmath>

#include "jobs/job.h"
#include "model/model_warnings.h"
#include "model/solve.h"
#include "support/files.h"
#include "support/text.h"
#include "support/threads.h"

namespace fedric {
namespace {

std::string short_count(double count) {
  return count >= 1e6   ? fmt::format("{:.1f}M", count / 1e6)
         : count >= 1e4 ? fmt::format("{:.0f}k", count / 1e3)
                        : fmt::format("{:.0f}", count);
}

}  // namespace

WatchOptions watch_options(const Host& host, double timeout) {
  WatchOptions watch{.timeout = timeout, .frequent = host.progress != nullptr};
  if (host.is_interrupted)
    watch.interrupted = [stops = host.is_interrupted] {
      return stops() ? std::optional(Failure{"interrupted; nothing was changed"}) : std::nullopt;
    };
  if (host.progress) {
    watch.on_progress = [show = host.progress](const JobProgress& progress) {
      const auto rows = static_cast<double>(progress.rows);
      show(fmt::format(
          "fedric: {} rows, {} rows/s{}{}", short_count(rows), short_count(rows / progress.seconds),
          progress.slowest.empty() ? "" : ", slowest site ", printable(progress.slowest.substr(0, 30))));
    };
  }
  return watch;
}

Model solved(Model model, SolveFor wanted, const Host& host) {
  const bool has_warned = !needs_solving(model, SolveFor::coefficients);
  WatchOptions watch = watch_options(host, HUGE_VAL);
  watch.frequent = true;
  run_watched(std::move(memory_transports(1).front()), watch, [&](Link&, Activity& activity) {
    const ThreadScope scope(0, &activity);
    solve(model, wanted);
  });
  if (!has_warned) std::ranges::for_each(model_warnings(model), host.warn);
  return model;
}

Result run(const Call& call, const Host& host) {
  // A wrong call on one rank must reach the others, so it is thrown only once they can hear.
  std::optional<Request> request;
  std::exception_ptr wrong;
  try {
    const Options::Text job = request.emplace(call, false).job_file();
    request->parse(job ? std::optional(read_file(*job)) : std::nullopt);
  } catch (const InputError&) {
    wrong = std::current_exception();
  }
  Result result;
  const auto job = [&](Link& link, Activity& activity) {
    if (wrong) std::rethrow_exception(wrong);
    result = run_request(*request, host, link, activity,
                         {.catch_stops = [&] { return [&] { return activity.cancelled(); }; }});
  };
  const double timeout = !call.is_watched ? HUGE_VAL : timeout_of(wrong ? Options() : request->options);
  std::unique_ptr<Transport> transport =
      host.connect ? host.connect(timeout) : std::move(memory_transports(1).front());
  if (call.is_watched || host.connect) {
    WatchOptions watch = watch_options(host, timeout);
    watch.frequent = watch.frequent || host.is_interrupted != nullptr;
    run_watched(std::move(transport), watch, job);
  } else {
    Link link(std::move(transport));
    Activity activity;
    job(link, activity);
  }
  return result;
}

}  // namespace fedric
