#include "coordinator/protocol/watchdog.h"

#include <algorithm>
#include <future>

#include "support/sleep.h"

namespace fedric {
namespace {

double seconds_since(Clock::time_point then) {
  return std::chrono::duration<double>(Clock::now() - then).count();
}

/// Other ranks wait this many times as long as rank 0, so that rank 0 reports first and names the right rank.
constexpr double timeout_margin = 1.25;

}  // namespace

Watch::Watch(Link& link, const Activity& activity, WatchOptions options)
    : link_(link), activity_(activity), options_(std::move(options)) {}

std::optional<Failure> Watch::look() {
  // If this process was suspended, restart the clocks: the other ranks were not at fault.
  if (seconds_since(last_look_) > std::max(options_.timeout / 2, 0.5))
    awake_since_ = last_move_ = Clock::now();
  last_look_ = Clock::now();

  const Activity::Snapshot now = activity_.snapshot();
  if (now.site.empty() || now.ticks != ticks_) last_move_ = Clock::now();
  ticks_ = now.ticks;

  std::optional<Failure> failure = link_.poll();
  // A launcher that is ending the job resumes a stopped rank and signals it. That is no user interrupt.
  const bool just_woken = awake_since_ != start_ && seconds_since(awake_since_) < 3;
  if (!failure && options_.interrupted && !just_woken) failure = options_.interrupted();
  if (!failure && seconds_since(last_move_) > options_.timeout) {
    failure = {
        .message = fmt::format("site {}: timed out: its shard has given nothing for {} s (see --timeout)",
                               now.site, options_.timeout),
        .location = {.site = now.site}};
  }
  if (!failure) failure = silent_rank(awake_since_);
  if (failure) return failure;

  if (seconds_since(last_beat_) > std::min(options_.timeout / 5, options_.frequent ? 0.5 : 60)) {
    last_beat_ = Clock::now();
    beat(now);
  }
  if (options_.on_progress && link_.rank() == 0 && seconds_since(last_shown_) > 0.6) {
    last_shown_ = Clock::now();
    options_.on_progress(progress(now, seconds_since(start_)));
  }
  return std::nullopt;
}

// Rank 0 exchanges heartbeats with every rank. Each rank also sends them to the next, which under rk4 may
// wait long for the state.
void Watch::beat(const Activity::Snapshot& now) {
  const int rank = link_.rank();
  if (rank > 0) link_.send(0, Heartbeat{now.site, now.rows});
  for (int to = rank + 1; to < (rank == 0 ? link_.size() : std::min(link_.size(), rank + 2)); ++to)
    link_.send(to, Heartbeat());
}

std::optional<Failure> Watch::silent_rank(Clock::time_point since) const {
  const std::vector<Link::Peer> peers = link_.peers();
  const auto check = [&](int rank, Clock::time_point from) -> std::optional<Failure> {
    const double allowed = options_.timeout * (link_.rank() == 0 ? 1 : timeout_margin);
    if (seconds_since(std::max({peers[rank].last_heard, from, since})) <= allowed) return std::nullopt;
    const std::string& description = peers[rank].description;
    return Failure{.message = fmt::format("timed out: rank {} has heard nothing for {} s from rank {}{}; it "
                                          "has stopped, or the link is down (see --timeout)",
                                          link_.rank(), options_.timeout, rank,
                                          description.empty() ? "" : " (" + description + ")"),
                   .unreachable = true};
  };
  if (link_.rank() > 0) {
    const auto awaited = link_.awaited();
    const std::optional<Failure> coordinator = check(0, since);
    return coordinator || !awaited ? coordinator : check(awaited->first, awaited->second);
  }
  for (int rank = 1; rank < link_.size(); ++rank) {
    if (auto failure = check(rank, since)) return failure;
  }
  return std::nullopt;
}

JobProgress Watch::progress(const Activity::Snapshot& now, double seconds) const {
  std::vector<Link::Peer> peers = link_.peers();
  peers.front().heartbeat = {now.site, now.rows};
  JobProgress total{.seconds = seconds};
  std::int64_t least = 0;
  for (const Link::Peer& peer : peers) {
    const auto& [site, rows] = peer.heartbeat;
    total.rows += rows;
    if (!site.empty() && (total.slowest.empty() || rows < least))
      std::tie(total.slowest, least) = std::tie(site, rows);
  }
  return total;
}

std::jthread watch_in_background(Link& link, const Activity& activity, WatchOptions options,
                                 std::function<void(const Failure&)> on_failure) {
  return std::jthread([watch = Watch(link, activity, std::move(options)),
                       on_failure = std::move(on_failure)](const std::stop_token& stop) mutable {
    try {
      while (!sleep_until_stopped(stop, std::chrono::milliseconds(20))) {
        if (const std::optional<Failure> failure = watch.look()) return on_failure(*failure);
      }
    } catch (const std::exception& error) {
      on_failure(failure_of(error));
    }
  });
}

void run_watched(std::unique_ptr<Transport> transport, const WatchOptions& options,
                 const std::function<void(Link&, Activity&)>& job) {
  using namespace std::chrono_literals;
  Link link(confined_to_this_thread(std::move(transport)));
  Activity activity;
  Watch watch(link, activity, options);
  // The future's destructor joins the job. On an error, `give_up` and `cancel` below make it return.
  std::future<void> result = std::async(std::launch::async, job, std::ref(link), std::ref(activity));
  const double shutdown_seconds = std::min(options.timeout, 60.0);
  try {
    while (result.wait_for(link.size() > 1 ? 200us : 20ms) != std::future_status::ready) {
      if (const std::optional<Failure> failure = watch.look()) link.give_up(*failure);
      if (const std::optional<Failure> failure = link.failure()) throw_failure(*failure);
    }
    result.get();
    link.flush(shutdown_seconds);
  } catch (const std::exception& error) {
    // No rank exits before rank 0 has the result, so all the others can still receive this failure.
    const Failure failure = link.failure().value_or(failure_of(error));
    link.give_up(failure);
    activity.cancel();
    link.abort(failure, failure.unreachable ? shutdown_seconds / 4 : shutdown_seconds);
    throw_failure(failure);
  }
}

}  // namespace fedric
