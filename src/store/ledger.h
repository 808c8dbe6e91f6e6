#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "core/gram.h"

namespace fedric {

/// What the model remembers of one site. No value of any row is in it.
struct Site {
  std::string name;
  /// The last folder in the path that it was read from, which tells a changed file from a namesake.
  std::string folder;
  std::int64_t rows = 0;
  /// Rows left out for a missing value or a zero weight.
  std::int64_t dropped = 0;
  /// λ. A site of weight 0 stays in the ledger, but its rows and levels are not in the state.
  double weight = 1;
  /// The sum of its rows' hashes, so that it follows rows in and out, in any order.
  std::uint64_t fingerprint = 0;
  /// The fingerprints of the shards that were added to it, and of those taken from it.
  std::vector<std::uint64_t> added, removed;
  std::string linear_operator = "u";
  std::string weight_column;
  Precision precision = Precision::extended;
  /// The rows, less what exponential forgetting has taken.
  double effective_rows = 0;
  /// Forgetting has weighted its rows unequally, so that no shard can stand for them.
  bool faded = false;
  /// The disclosure rules found no row of it with more leverage than this; 1 if they did not look.
  double leverage_limit = 1;
};

/// One change to the model.
struct Event {
  /// UTC, in ISO 8601.
  std::string time;
  std::string command;
  std::string detail;
  /// The model's rows afterwards.
  std::int64_t rows = 0;
};

/// A site that a job finished without.
struct SkippedSite {
  std::string name;
  std::string reason;
};

struct Ledger {
  std::vector<Site> sites;
  std::vector<SkippedSite> skipped;
  std::vector<Event> history;

  /// The rows in the state.
  std::int64_t rows() const;
  double effective_rows() const;
  const Site* find(const std::string& name) const;
  Site* find(const std::string& name);
  /// Appends an event, stamped with the time and the present rows.
  void record(std::string command, std::string detail);
};

/// The relative error of the site's share of the state, which taking the site out would leave behind.
double site_rounding(const Site& site);

}  // namespace fedric
