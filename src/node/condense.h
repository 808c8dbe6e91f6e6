#pragma once

#include <cstddef>
#include <functional>
#include <string>

#include "node/activity.h"
#include "node/checkpoint.h"

namespace fedric {

struct CondenseOptions {
  std::size_t threads = 1;
  Precision precision = Precision::extended;
  /// For messages.
  std::string file;
  /// If set, called with the progress so far about every `save_interval` seconds, and at the end.
  std::function<void(const Progress&)> save;
  double save_interval = 10;
};

/// Reads `table` from `progress` to its end, on several threads, and returns the finished progress.
Progress condense(Table& table, const Basis& basis, const Measure& measure, const CondenseOptions& options,
                  Activity& activity, Progress progress = {});

}  // namespace fedric
