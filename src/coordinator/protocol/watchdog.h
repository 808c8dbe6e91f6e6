#pragma once

#include <functional>
#include <string>
#include <thread>

#include "coordinator/protocol/link.h"
#include "support/activity.h"

namespace fedric {

/// The whole job's progress, as rank 0 knows it.
struct JobProgress {
  std::int64_t rows = 0;
  double seconds = 0;
  /// The site being read on the rank that has read least, or "".
  std::string slowest;
};

struct WatchOptions {
  /// Seconds of silence that end the job. Work never counts against it.
  double timeout = default_timeout;

  /// Returns a failure once the user has asked the job to stop.
  std::function<std::optional<Failure>()> interrupted;
  /// If set, called about twice a second on rank 0.
  std::function<void(const JobProgress&)> on_progress;
  /// Send heartbeats often enough for progress, and not only for the time-out.
  bool frequent = false;
};

/// Keeps the link alive while the rank works, and turns silence into a named failure: a shard that gives no
/// more bytes, a rank that no longer answers, or a peer that cannot be reached.
class Watch {
 public:
  Watch(Link& link, const Activity& activity, WatchOptions options);

  /// To be called many times a second. Returns the job's failure, if there is one.
  std::optional<Failure> look();

 private:
  void beat(const Activity::Snapshot& now);
  std::optional<Failure> silent_rank(Clock::time_point since) const;
  JobProgress progress(const Activity::Snapshot& now, double seconds) const;

  Link& link_;
  const Activity& activity_;
  WatchOptions options_;
  Clock::time_point start_ = Clock::now();
  Clock::time_point last_beat_ = start_, last_move_ = start_, last_shown_ = start_, last_look_ = start_,
                    awake_since_ = start_;
  std::uint64_t ticks_ = 0;
};

/// For a program: keeps a watch on a thread of its own, for as long as the result lives. `on_failure` ends
/// the process from that thread, because the main one may be stuck.
[[nodiscard]] std::jthread watch_in_background(Link& link, const Activity& activity, WatchOptions options,
                                               std::function<void(const Failure&)> on_failure);

/// For a library, which may not end its process, and may call MPI only from the caller's thread: runs `job`
/// on a thread of its own and keeps the watch on this one. A failure on any rank is thrown on all.
void run_watched(std::unique_ptr<Transport> transport, const WatchOptions& options,
                 const std::function<void(Link&, Activity&)>& job);

}  // namespace fedric
