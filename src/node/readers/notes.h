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
inline std::string skipped_note(std::size_t count, std::uint64_t first_line, std::string_view reason) {
  return fmt::format("Passed over {}, {} line {}, {}.", counted(count, "line"),
                     count == 1 ? "at" : "starting at", first_line, reason);
}

/// A `reason` for `skipped_note`. These lines get a note because one --last-row may cut a longer shard short.
inline constexpr std::string_view below_last_row = "as below --last-row";

/// The note for a line that may not be a row.
inline std::string doubtful_row_note(std::uint64_t line) {
  return fmt::format(
      "Line {} looks like a summary or a heading, but was read as data with any rows below it; remove what "
      "is not data.",
      line);
}

/// Notes for the user on how a file was read, without duplicates. Thread-safe.
class Notes {
 public:
  void add(const std::string& note) {
    const std::lock_guard held(mutex_);
    if (std::ranges::find(notes_, note) == notes_.end()) notes_.push_back(note);
  }

  /// Counts one skipped line. Each `reason` gives one note, with the count and the lowest `line`.
  void add_skipped(std::uint64_t line, const std::string& reason) {
    const std::lock_guard held(mutex_);
    Lines& lines = skipped_.try_emplace(reason, Lines{0, line}).first->second;
    lines = {lines.count + 1, std::min(lines.first, line)};
  }

  std::vector<std::string> list() const {
    const std::lock_guard held(mutex_);
    std::vector<std::string> all = notes_;
    for (const auto& [reason, lines] : skipped_)
      all.push_back(skipped_note(lines.count, lines.first, reason));
    return all;
  }

 private:
  struct Lines {
    std::size_t count;
    std::uint64_t first;
  };

  mutable std::mutex mutex_;
  std::vector<std::string> notes_;
  std::map<std::string, Lines> skipped_;
};

}  // namespace fedric::readers
