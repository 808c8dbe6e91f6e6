#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "node/accumulator.h"

namespace fedric {

/// How far a shard has been condensed.
struct Progress {
  Contribution contribution;
  /// As Table::position.
  std::uint64_t position = 0;
  bool finished = false;
  /// What the reader and the levels gave cause to say.
  std::vector<std::string> notes;
};

/// One shard's saved progress, on its own site's disk. It holds that site's segment, so only its owner may
/// read it. The file is named after the shard and not the rank, so any number of ranks can resume.
class Checkpoint {
 public:
  /// The stamp is all that the segment depends on: the shard's file as it is now, and every option that
  /// shapes its rows. Progress under another stamp is never used.
  Checkpoint(const std::string& folder, const std::string& path, const ReadOptions& read,
             const BasisSpec& basis, const Measure& measure, Precision precision);

  /// The saved progress, if it can be trusted. Says in `notes` what it found.
  std::optional<Progress> load(std::vector<std::string>& notes) const;
  void save(const Progress& progress) const;

 private:
  std::string file_;
  std::string stamp_;
};

}  // namespace fedric
