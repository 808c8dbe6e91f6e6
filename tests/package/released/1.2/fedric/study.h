#pragma once

#include <string>
#include <vector>

#include "fedric/flags.h"
#include "fedric/regression.h"

/// A site's part in a study between institutions, with the flags of the commands of these names. To lead one,
/// give Regression::train or another call that takes shards the flags `exchange` and `roster`; it throws
/// Waiting until the study ends.
namespace fedric::study {

/// Returns the card's text.
std::string enroll(const Flags& flags);

struct Progress {
  /// "none", "invited", "running", "finished" or "withdrawn".
  std::string state;
  std::string code;
  std::vector<std::string> awaited;
  /// The files that others need, each with its reader.
  std::vector<std::pair<std::string, std::string>> to_send;
  /// What the command would print, and what it would warn of.
  std::string text;
  std::vector<std::string> warnings;
};

/// Without the flag `approve` or `yes`, a new study is only described, and its state is "invited".
Progress join(const std::string& folder, const std::vector<Regression::Shard>& shards,
              const Flags& flags = {});

Progress status(const std::string& folder, const Flags& flags = {});

}  // namespace fedric::study
