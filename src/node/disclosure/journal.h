#pragma once

#include <cstdint>
#include <functional>
#include <map>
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
  /// Its entry, without `rows` and `made_of`.
  JournalEntry entry;
  std::string time;
};

/// What the analyses of the plan that is running have released, by site.
struct PlanReleases {
  std::map<std::string, std::vector<EarlierRelease>> released;
  /// Under pooled rules: those that have been counted and may yet be released, by their place in the plan.
  std::map<std::string, std::map<std::uint32_t, EarlierRelease>> counted;
};

/// Calls `compare` with each release in the journal at `path`. Then it calls `conclude`, with whether the
/// journal has that very entry already, and appends the entry if that returns true. Only if it `may_record`
/// is a journal made. Throws InputError if the journal cannot be kept.
void enter_in_journal(const std::string& path, const JournalEntry& entry, bool may_record,
                      const std::function<void(const EarlierRelease&)>& compare,
                      const std::function<bool(bool is_logged)>& conclude);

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
