#pragma once

#include <string>

#include "coordinator/protocol/watchdog.h"
#include "fedric/regression.h"
#include "jobs/options/requests.h"

// From the library's flags to the options that every front door shares.
namespace fedric::api {

/// Throws InputError for a flag that the command does not have, or that only makes sense in a shell.
Call call_of(const std::string& command, const Flags& flags, const std::string& formula = "");

/// What this thread's calls start their watch from. A host language sets it, to show progress and to
/// interrupt them.
WatchOptions& host_watch();

/// A shard's own options, and the call's where it has none.
Options options_of(const Regression::Shard& shard, const Call& call);
SiteRequest request_of(const Regression::Shard& shard, const Call& call);
PredictRequest rows_request(const Regression::Shard& rows, const Call& call);

/// Collects the lines of a job into a Frame.
class FrameMaker {
 public:
  LineSink sink();
  Frame finish(std::vector<std::string> warnings) const;

 private:
  std::vector<std::string> columns_, labels_;
  std::vector<double> values_;
};

}  // namespace fedric::api
