#include "coordinator/watchdog.h"

#include <algorithm>
#include <condition_variable>

namespace fedric {
namespace {

double seconds_since(Clock::time_point then) {
  return std::chrono::duration<double>(Clock::now() - then).count();
}

/// Other ranks wait this much longer than rank 0, so that it speaks first and names the right one.
constexpr double patience = 1.25;

}  // namespace

Watchdog::Watchdog(Link& link, const Activity& activity, WatchOptions options)
    : link_(link),
      activity_(activity),
      options_(std::move(options)),
      thread_([this](const std::stop_token& stop) {
        try {
          watch(stop);
        } catch (const std::exception& error) {
          options_.on_failure(failure_of(error));
        }
      }) {}

void Watchdog::watch(const std::stop_token& stop) {
  const Clock::time_point start = Clock::now();
  Clock::time_point last_beat = start, last_move = start, last_shown = start, last_look = start,
                    awake_since = start;
  const double beat_interval = std::min(options_.timeout / 5, options_.frequent ? 0.5 : 60);
  std::uint64_t ticks = 0;
  std::mutex mutex;
  std::condition_variable_any sleeper;
  std::unique_lock lock(mutex);
  while (
      !sleeper.wait_for(lock, stop, std::chrono::milliseconds(20), [&] { return stop.stop_requested(); })) {
    // If this process was itself suspended, the silence was its own.
    if (seconds_since(last_look) > std::max(options_.timeout / 2, 0.5))
      awake_since = last_move = Clock::now();
    last_look = Clock::now();

    const Activity::Snapshot now = activity_.snapshot();
    if (now.site.empty() || now.ticks != ticks) last_move = Clock::now();
    ticks = now.ticks;
    std::optional<Failure> failure = link_.poll();
    // A launcher that is ending the job wakes a stopped rank and signals it. That is not the user's doing.
    const bool just_woken = awake_since != start && seconds_since(awake_since) < 3;
    if (!failure && options_.interrupted && !just_woken) failure = options_.interrupted();
    if (!failure && seconds_since(last_move) > options_.timeout) {
      failure = {fmt::format("site {}: timed out: its shard has given nothing for {} s (see --timeout)",
                             now.site, options_.timeout)};
    }
    if (!failure) failure = silent_rank(awake_since);
    if (failure) return options_.on_failure(*failure);

    if (seconds_since(last_beat) > beat_interval) {
      last_beat = Clock::now();
      beat(now);
    }
    if (options_.on_progress && link_.rank() == 0 && seconds_since(last_shown) > 0.6) {
      last_shown = Clock::now();
      options_.on_progress(progress(now, seconds_since(start)));
    }
  }
}

// Rank 0 hears from all and all hear from it. Each rank also hears from the one before it, which may hold the
// state for long under rk4.
void Watchdog::beat(const Activity::Snapshot& now) {
  const int rank = link_.rank();
  if (rank > 0) link_.send(0, Heartbeat{now.site, now.rows});
  for (int to = rank + 1; to < (rank == 0 ? link_.size() : std::min(link_.size(), rank + 2)); ++to)
    link_.send(to, Heartbeat());
}

std::optional<Failure> Watchdog::silent_rank(Clock::time_point since) const {
  const std::vector<Link::Peer> peers = link_.peers();
  const auto check = [&](int rank, Clock::time_point from) -> std::optional<Failure> {
    const double allowed = options_.timeout * (link_.rank() == 0 ? 1 : patience);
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

JobProgress Watchdog::progress(const Activity::Snapshot& now, double seconds) const {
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

}  // namespace fedric
