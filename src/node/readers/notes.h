#pragma once

#include <fmt/core.h>

#include <algorithm>
#include <cstdint>
#include <map>
#include <mutex>
#include <string>
#include <vector>

#include "support/text.h"

namespace fedric::readers {

/// The note for lines that were not read as rows. `reason` ends the sentence: "as a footer".
inline std::string passed_over(std::size_t count, std::uint64_t first_line, std::string_view reason) {
  return fmt::format("Passed over {}, {} line {}, {}.", counted(count, "line"),
                     count == 1 ? "at" : "starting at", first_line, reason);
}

/// The note for a line that may not be a row.
inline std::string read_in_doubt(std::uint64_t line) {
  return fmt::format(
      "Line {} looks like a summary or a heading, but was read as data with any rows below it; remove what "
      "is not data.",
      line);
}

/// What a reader decided, each sentence once. Any thread may add one.
class Notes {
 public:
  void add(const std::string& note) {
    const std::lock_guard held(mutex_);
    if (std::ranges::find(notes_, note) == notes_.end()) notes_.push_back(note);
  }

  /// Counts one more line into the `passed_over` note for `reason`, which names the least `line` given.
  void pass_over(std::uint64_t line, const std::string& reason) {
    const std::lock_guard held(mutex_);
    Lines& lines = passed_.try_emplace(reason, Lines{0, line}).first->second;
    lines = {lines.count + 1, std::min(lines.first, line)};
  }

  std::vector<std::string> list() const {
    const std::lock_guard held(mutex_);
    std::vector<std::string> all = notes_;
    for (const auto& [reason, lines] : passed_) all.push_back(passed_over(lines.count, lines.first, reason));
    return all;
  }

 private:
  struct Lines {
    std::size_t count;
    std::uint64_t first;
  };

  mutable std::mutex mutex_;
  std::vector<std::string> notes_;
  std::map<std::string, Lines> passed_;
};

}  // namespace fedric::readers
