#pragma once

#include <functional>
#include <optional>
#include <string>

#include "jobs/members.h"
#include "model/statistics/prediction.h"
#include "support/activity.h"

namespace fedric {

struct StreamRequest {
  /// The model file to start from, and the one to save.
  std::string model, output;
  /// Its path, reader options, weight, operator and weight column.
  SiteRequest rows;
  std::string site = "stream";
  /// Each row multiplies the weight of all earlier rows by this.
  double decay = 1;
  /// In seconds: how often to save, and how long to wait for another command's lock.
  double save_every = 10, timeout = default_timeout;
  /// Asked between rows, and while none comes.
  std::function<bool()> stop_requested = [] { return false; };
};

/// Gives `sink` a prediction for each row, then learns from the row. What was learned is saved even if this
/// throws. Returns the saved model, or nothing if it was stopped before the header came.
std::optional<Model> stream(const StreamRequest& request, const LineSink& sink, const Warn& warn);

}  // namespace fedric
