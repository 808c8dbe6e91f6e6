#pragma once

#include <optional>
#include <string>
#include <vector>

#include "node/passes/scan.h"

namespace fedric {

/// The saved progress of one pass over one shard, on its own site's disk. It holds that site's sums, so only
/// its owner may read it. The file is named after the shard and not the rank, so any number of ranks can
/// resume.
class Checkpoint {
 public:
  /// `request` is all else that the sums depend on. Progress is never used if that or the shard has changed.
  Checkpoint(const std::string& folder, const std::string& path, std::string_view pass,
             std::string_view request);

  /// The saved progress, if it can be trusted. Says in `notes` what it found.
  std::optional<Progress> load(std::vector<Note>& notes) const;
  void save(const Progress& progress) const;

 private:
  std::string file_, stamp_;
};

}  // namespace fedric
