#pragma once

#include <string>
#include <vector>

#include "node/options.h"

namespace fedric {

/// A job as one site meets it: all that decides what the site releases, and nothing that differs from run to
/// run.
struct SiteJob {
  const JobDescription& job;
  const RowSpec& row_spec;
  /// As the job gives them.
  const ReadOptions& read;

  /// The command and its options, as a user would type them.
  std::string command_line() const;
  /// What a policy lists to approve the job.
  std::string code() const;
  /// What may leave the site, a phrase each. Only a rank tells of its host.
  std::vector<std::string> releases(bool as_rank) const;
};

/// 120 bits of a BLAKE2b hash, in letters that can be read aloud.
std::string short_code(std::string_view text);

bool is_job_code(const std::string& text);

}  // namespace fedric
