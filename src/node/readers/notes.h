#pragma once

#include <algorithm>
#include <mutex>
#include <string>
#include <vector>

namespace fedric::readers {

/// What a reader decided, each sentence once. Any thread may add one.
class Notes {
 public:
  void add(const std::string& note) {
    const std::lock_guard held(mutex_);
    if (std::ranges::find(notes_, note) == notes_.end()) notes_.push_back(note);
  }

  std::vector<std::string> list() const {
    const std::lock_guard held(mutex_);
    return notes_;
  }

 private:
  mutable std::mutex mutex_;
  std::vector<std::string> notes_;
};

}  // namespace fedric::readers
