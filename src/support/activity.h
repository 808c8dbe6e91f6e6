#pragma once

#include <algorithm>
#include <atomic>
#include <cstdint>
#include <limits>
#include <mutex>
#include <string>

#include "support/refuse.h"

namespace fedric {

/// The seconds of silence that end a job, unless --timeout says otherwise.
inline constexpr double default_timeout = 300;

/// What a rank is doing, for the thread that reports progress and watches for stalls.
class Activity {
 public:
  struct Snapshot {
    /// The site being read, or "".
    std::string site;
    std::int64_t rows = 0;
    /// Rises whenever anything moves.
    std::uint64_t ticks = 0;
  };

  /// Marks a site as being read, or with "" none, for as long as it lives.
  class Reading {
   public:
    Reading(Activity& activity, const std::string& site)
        : activity_(activity), before_(activity.snapshot().site) {
      activity_.set_site(site);
    }
    Reading(const Reading&) = delete;
    Reading& operator=(const Reading&) = delete;
    ~Reading() { activity_.set_site(std::move(before_)); }

   private:
    Activity& activity_;
    std::string before_;
  };

  /// Throws Error once the job is cancelled.
  void tick(std::size_t rows = 0) {
    if (cancelled_) fail("the job was stopped");
    rows_ += static_cast<std::int64_t>(rows);
    ++ticks_;
  }

  /// Any thread may stop the work.
  void cancel() { cancelled_ = true; }
  bool cancelled() const { return cancelled_; }
  /// From now on, counts the rows in steps that tell nothing of a small site or of where a bad row is.
  void count_coarsely() { step_ = std::max<std::int64_t>(step_, 10000); }
  /// From now on, counts none.
  void hide_counts() { step_ = std::numeric_limits<std::int64_t>::max(); }

  Snapshot snapshot() const {
    const std::lock_guard lock(mutex_);
    const std::int64_t rows = rows_;
    return {site_, rows - rows % step_, ticks_};
  }

 private:
  void set_site(std::string site) {
    const std::lock_guard lock(mutex_);
    site_ = std::move(site);
    ++ticks_;
  }

  mutable std::mutex mutex_;
  std::string site_;
  std::atomic<std::int64_t> rows_ = 0, step_ = 1;
  std::atomic<bool> cancelled_ = false;
  std::atomic<std::uint64_t> ticks_ = 0;
};

}  // namespace fedric
