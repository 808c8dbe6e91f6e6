#include "support/threads.h"

#include <sched.h>

#include <algorithm>
#include <atomic>
#include <cmath>
#include <condition_variable>
#include <exception>
#include <fstream>
#include <future>
#include <mutex>
#include <system_error>
#include <thread>
#include <utility>

#include "support/activity.h"

namespace fedric {
namespace {

thread_local const ThreadScope* innermost_scope = nullptr;

void run_on(const std::vector<int>& cores) {
  cpu_set_t set;
  CPU_ZERO(&set);
  for (const int core : cores) CPU_SET(core, &set);
  sched_setaffinity(0, sizeof set, &set);
}

}  // namespace

std::vector<int> allowed_cores(int process) {
  cpu_set_t set;
  std::vector<int> cores;
  if (sched_getaffinity(process, sizeof set, &set) != 0) return cores;
  for (int core = 0; core < CPU_SETSIZE; ++core) {
    if (CPU_ISSET(core, &set)) cores.push_back(core);
  }
  return cores;
}

std::size_t fair_threads(int sharing, const std::vector<int>& cores) {
  // A container may see every core and still have a smaller CPU quota.
  static const std::size_t most = [] {
    double quota = 0, period = 0;
    const bool is_limited = std::ifstream("/sys/fs/cgroup/cpu.max") >> quota >> period && period > 0;
    return is_limited ? static_cast<std::size_t>(std::ceil(quota / period)) : SIZE_MAX;
  }();
  return std::max<std::size_t>(1,
                               std::min(cores.size(), most) / static_cast<std::size_t>(std::max(sharing, 1)));
}

ThreadScope::ThreadScope(std::size_t threads, Activity* activity, std::vector<int> cores)
    : threads_(threads),
      activity_(activity),
      cores_(std::move(cores)),
      outer_(std::exchange(innermost_scope, this)) {}

ThreadScope::~ThreadScope() { innermost_scope = outer_; }

std::size_t ThreadScope::threads() {
  return innermost_scope != nullptr && innermost_scope->threads_ > 0 ? innermost_scope->threads_
                                                                     : fair_threads(1);
}

void ThreadScope::tick() {
  if (innermost_scope != nullptr && innermost_scope->activity_ != nullptr) innermost_scope->activity_->tick();
}

void ThreadScope::on_all_cores(const std::function<void()>& work) {
  const ThreadScope* const scope = innermost_scope;
  if (scope == nullptr || scope->cores_.empty()) return work();
  std::async(std::launch::async, [&] {
    run_on(scope->cores_);
    const ThreadScope same(scope->threads_, scope->activity_);
    work();
  }).get();
}

void parallel_for(std::size_t count, const std::function<void(std::size_t, std::size_t)>& task,
                  std::size_t most_threads) {
  const ThreadScope* const scope = innermost_scope;
  std::size_t threads = std::min(count, most_threads);
  if (threads > 1) threads = std::min(threads, ThreadScope::threads());
  std::atomic<std::size_t> next = 0;
  std::atomic<bool> failed = false;
  std::exception_ptr error;
  const auto work = [&](std::size_t thread) {
    if (thread > 0 && scope != nullptr && !scope->cores_.empty()) run_on(scope->cores_);
    const ThreadScope alone(1, scope != nullptr ? scope->activity_ : nullptr);
    try {
      // An index that has been taken is always run, since a later task may be waiting for it.
      while (!failed) {
        ThreadScope::tick();
        const std::size_t index = next++;
        if (index >= count) return;
        task(index, thread);
      }
    } catch (...) {
      if (!failed.exchange(true)) error = std::current_exception();
    }
  };
  {
    std::vector<std::jthread> helpers;
    try {
      while (helpers.size() + 1 < threads) helpers.emplace_back(work, helpers.size() + 1);
    } catch (const std::system_error&) {
      threads = helpers.size() + 1;  // those that could start do all the work
    }
    work(0);
  }
  if (error) std::rethrow_exception(error);
}

void in_order(std::size_t count, std::size_t most_threads,
              const std::function<void(std::size_t, std::size_t)>& work,
              const std::function<void(std::size_t)>& finish) {
  for (std::size_t index = 0; most_threads <= 1 && index < count; ++index) {
    work(index, 0);
    finish(index);
  }
  if (most_threads <= 1) return;
  const std::size_t threads = ThreadScope::threads();
  Activity* const activity = innermost_scope != nullptr ? innermost_scope->activity_ : nullptr;
  std::mutex mutex;
  std::condition_variable changed;
  std::vector<bool> is_worked(count);
  std::size_t next = 0;
  bool has_failed = false;
  const auto task = [&](std::size_t index, std::size_t thread) {
    std::unique_lock lock(mutex);
    // The work may run only so far ahead, since its results take memory.
    changed.wait(lock, [&] { return has_failed || index < next + 2 * threads; });
    try {
      if (has_failed) return;
      lock.unlock();
      work(index, thread);
      lock.lock();
      is_worked[index] = true;
      const ThreadScope all(threads, activity);
      for (; !has_failed && next < count && is_worked[next]; ++next) finish(next);
    } catch (...) {
      if (!lock) lock.lock();
      has_failed = true;
      changed.notify_all();
      throw;
    }
    changed.notify_all();
  };
  parallel_for(count, task, most_threads);
}

}  // namespace fedric
