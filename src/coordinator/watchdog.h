#pragma once

#include <functional>
#include <string>
#include <thread>

#include "coordinator/link.h"
#include "node/activity.h"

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
  double timeout = 300;
  /// Ends the process. It runs on the watchdog's thread, because the main one may be stuck.
  std::function<void(const Failure&)> on_failure;
  /// Returns a failure once the user has asked the job to stop.
  std::function<std::optional<Failure>()> interrupted;
  /// If set, called about twice a second on rank 0.
  std::function<void(const JobProgress&)> on_progress;
  /// Send heartbeats often enough for progress, and not only for the time-out.
  bool frequent = false;
};

/// A thread that keeps the link alive while the rank works, and turns silence into a named failure: a shard
/// that gives no more bytes, a rank that no longer answers, or a peer that cannot be reached.
class Watchdog {
 public:
  Watchdog(Link& link, const Activity& activity, WatchOptions options);

 private:
  void watch(const std::stop_token& stop);
  void beat(const Activity::Snapshot& now);
  std::optional<Failure> silent_rank(Clock::time_point since) const;
  JobProgress progress(const Activity::Snapshot& now, double seconds) const;

  Link& link_;
  const Activity& activity_;
  WatchOptions options_;
  std::jthread thread_;
};

}  // namespace fedric
