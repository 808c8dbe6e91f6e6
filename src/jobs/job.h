#pragma once

#include "coordinator/protocol/federation.h"
#include "coordinator/protocol/watchdog.h"
#include "jobs/options/request.h"

namespace fedric {

/// How the program or a library watches over a job.
struct Supervision {
  /// From `watch` to `release`, silence or a failure on any rank ends the job. Nothing interrupts what
  /// follows.
  std::function<void()> watch = [] {}, release = [] {};
  /// For a command that saves its work when it is asked to stop: sets that up, and returns the test.
  std::function<std::function<bool()>()> catch_stops;
};

/// Runs one rank's part of a command.
Result run_request(const Request& request, const Host& host, Link& link, Activity& activity,
                   const Supervision& supervision);

/// Runs one analysis of a plan on rank 0, in a `federation` that is under way, or with none if it needs no
/// site.
Result run_in_plan(const Request& request, const Warn& warn, Link& link, Activity& activity,
                   Federation* federation);

WatchOptions watch_options(const Host& host, double timeout);
inline double timeout_of(const Options& options) { return options.timeout.value_or(default_timeout); }

}  // namespace fedric
