#pragma once

#include <chrono>
#include <condition_variable>
#include <mutex>
#include <stop_token>

namespace fedric {

/// Sleeps for `time`, or until a stop is requested. Returns whether one has been.
inline bool sleep_until_stopped(const std::stop_token& stop, std::chrono::duration<double> time) {
  std::mutex mutex;
  std::unique_lock lock(mutex);
  // The wait's own result will not do: libstdc++ returns false for a stop that comes just as the wait begins.
  std::condition_variable_any().wait_for(lock, stop, time, [] { return false; });
  return stop.stop_requested();
}

}  // namespace fedric
