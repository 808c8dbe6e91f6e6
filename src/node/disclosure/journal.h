#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "node/disclosure/summed_rows.h"

namespace fedric {

/// One release.
struct JournalEntry {
  std::string site, code;
  /// The job and what it took, in words.
  std::string description;
  /// The number of rows that it used.
  std::int64_t rows = 0;
  /// Null for a release that is not compared with any other.
  std::shared_ptr<const SummedRows> summed;
  /// A model has no rows to compare. These are the fingerprints of its shards, which the journal must know
  /// already.
  std::vector<std::uint64_t> made_of;
};

/// A release that a site has made before.
struct EarlierRelease {
  /// What a job may be told of it, as in "the job CODE of TIME"; and what only the site's owner may.
  std::string name, description;
  std::shared_ptr<const SummedRows> summed;
};

/// Calls `compare` with each release in the journal at `path` and then, if `record`, appends the entry.
/// Throws InputError if the journal cannot be kept.
void enter_in_journal(const std::string& path, const JournalEntry& entry,
                      const std::function<void(const EarlierRelease&)>& compare, bool record);

/// What one shard spends on one job under differential privacy.
struct Spending {
  double rho = 0;
  /// The job's id, and a number for the shard. The shards of one job hold different people, so only the one
  /// that spends most counts.
  std::string job;
  std::uint64_t shard = 0;
};

/// Returns the ρ that the journal has spent, this included. If that is at most `budget` and `record` is set,
/// it appends the entry. Throws InputError if the journal cannot be kept.
double spend_in_journal(const std::string& path, const JournalEntry& entry, const Spending& spending,
                        double budget, bool record);

}  // namespace fedric
