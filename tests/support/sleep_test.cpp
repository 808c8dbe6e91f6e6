#include "support/sleep.h"

#include <gtest/gtest.h>

#include <atomic>
#include <thread>

namespace fedric {
namespace {

TEST(Sleep, RunsOutIfNobodyStopsIt) {
  const std::stop_source source;
  EXPECT_FALSE(sleep_until_stopped(source.get_token(), std::chrono::milliseconds(1)));
}

TEST(Sleep, NeverTakesAStopForATimeOut) {
  std::atomic<int> time_outs = 0;
  for (int trial = 0; trial < 5000; ++trial) {
    std::atomic<int> started = 0;
    const std::jthread sleeper([&](const std::stop_token& stop) {
      started = 1;
      if (!sleep_until_stopped(stop, std::chrono::hours(1))) ++time_outs;
    });
    while (started == 0) std::this_thread::yield();
    // Each trial stops it a little later, so that some stop it just as it begins to wait.
    while (started < trial % 200) ++started;
  }
  EXPECT_EQ(time_outs, 0);
}

}  // namespace
}  // namespace fedric
