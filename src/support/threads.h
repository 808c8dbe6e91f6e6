#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <vector>

namespace fedric {

class Activity;

/// The cores that a process may run on. Process 0 is the calling thread.
std::vector<int> allowed_cores(int process = 0);

/// The threads that each of `sharing` processes on these cores should use. At least 1.
std::size_t fair_threads(int sharing, const std::vector<int>& cores = allowed_cores());

/// For as long as it lives, this says how `parallel_for` runs on the thread that made it. Without one, it
/// uses every core that the thread may run on, and cannot be stopped.
class ThreadScope {
 public:
  /// `activity` may be null. If `cores` are given, the helping threads run on those, and not only on the
  /// caller's.
  ThreadScope(std::size_t threads, Activity* activity, std::vector<int> cores = {});
  ThreadScope(const ThreadScope&) = delete;
  ThreadScope& operator=(const ThreadScope&) = delete;
  ~ThreadScope();

  static std::size_t threads();
  /// Reports progress, and throws Error if the job has been stopped.
  static void tick();
  /// Calls `work` on a thread that may run on all the scope's cores, for a library that starts its own.
  static void on_all_cores(const std::function<void()>& work);

 private:
  friend void parallel_for(std::size_t, const std::function<void(std::size_t, std::size_t)>&, std::size_t);
  friend void in_order(std::size_t, std::size_t, const std::function<void(std::size_t, std::size_t)>&,
                       const std::function<void(std::size_t)>&);

  std::size_t threads_;
  Activity* activity_;
  std::vector<int> cores_;
  const ThreadScope* outer_;
};

/// Calls task(index, thread) for each index below `count`, on at most `most_threads` of the scope's threads,
/// which are numbered from 0. Tasks start in order of their index, so one may wait for an earlier one.
///
/// If a task throws, or the job is stopped, no further task starts, and the error is thrown once the running
/// ones have ended.
void parallel_for(std::size_t count, const std::function<void(std::size_t index, std::size_t thread)>& task,
                  std::size_t most_threads = SIZE_MAX);

/// Calls work(index, thread) as `parallel_for` does, and after each finish(index), in order of the index. The
/// other threads soon wait for it, so `finish` may use all of the scope's. So may `work`, if `most_threads`
/// is 1.
void in_order(std::size_t count, std::size_t most_threads,
              const std::function<void(std::size_t, std::size_t)>& work,
              const std::function<void(std::size_t)>& finish);

/// The threads that are worth starting for so many arithmetic operations: one for each millisecond or so.
inline std::size_t threads_worth(double operations) { return static_cast<std::size_t>(1 + operations / 4e6); }

}  // namespace fedric
