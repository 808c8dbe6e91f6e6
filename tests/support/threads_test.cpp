#include "support/threads.h"

#include <gtest/gtest.h>

#include <atomic>
#include <numeric>

#include "support/activity.h"

namespace fedric {
namespace {

TEST(Threads, RunEachTaskOnceAndNoneWithinAnother) {
  const ThreadScope scope(4, nullptr);
  std::vector<std::atomic<int>> runs(1000);
  parallel_for(runs.size(), [&](std::size_t index, std::size_t thread) {
    runs[index] += thread < 4 && ThreadScope::threads() == 1 ? 1 : 100;
  });
  for (const std::atomic<int>& count : runs) EXPECT_EQ(count, 1);
}

TEST(Threads, StartNoTaskOnceTheJobIsStopped) {
  Activity activity;
  const ThreadScope scope(3, &activity);
  std::atomic<std::size_t> started = 0;
  const auto task = [&](std::size_t, std::size_t) {
    ++started;
    activity.cancel();
  };
  EXPECT_THROW(parallel_for(100, task), Error);
  EXPECT_LE(started, 3U);
}

TEST(Threads, FinishInOrderAndStopAtAnError) {
  const ThreadScope scope(4, nullptr);
  std::vector<std::size_t> worked(500), finished, expected(300);
  std::iota(expected.begin(), expected.end(), 0);
  const auto finish = [&](std::size_t index) {
    if (index == expected.size()) refuse("no further");
    finished.push_back(worked[index]);
  };
  const auto work = [&](std::size_t index, std::size_t) { worked[index] = index; };
  EXPECT_THROW(in_order(worked.size(), 4, work, finish), InputError);
  EXPECT_EQ(finished, expected);
}

}  // namespace
}  // namespace fedric
