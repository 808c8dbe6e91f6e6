#pragma once

#include <atomic>
#include <cstdint>
#include <mutex>
#include <string>

namespace fedric {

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

  void tick(std::size_t rows = 0) {
    rows_ += static_cast<std::int64_t>(rows);
    ++ticks_;
  }

  Snapshot snapshot() const {
    const std::lock_guard lock(mutex_);
    return {site_, rows_, ticks_};
  }

 private:
  void set_site(std::string site) {
    const std::lock_guard lock(mutex_);
    site_ = std::move(site);
    ++ticks_;
  }

  mutable std::mutex mutex_;
  std::string site_;
  std::atomic<std::int64_t> rows_ = 0;
  std::atomic<std::uint64_t> ticks_ = 0;
};

}  // namespace fedric
