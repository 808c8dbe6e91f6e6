#pragma once

#include <set>

#include "support/refuse.h"

namespace fedric {

/// A dry run's account of what a site would release. Outside a dry run it shows nothing.
class Preview {
 public:
  explicit Preview(const Notify& sink) : sink_(sink) {}

  /// Shows a line, unless it has been shown before.
  void show(const std::string& line) {
    if (sink_ && shown_.insert(line).second) sink_(line);
  }

 private:
  const Notify& sink_;
  std::set<std::string> shown_;
};

}  // namespace fedric
