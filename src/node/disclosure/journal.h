#pragma once

#include <array>
#include <cstdint>
#include <map>
#include <string>
#include <vector>

namespace fedric {

/// A fixed-size summary that tells whether two sets of rows differ by only a few. It hashes each column's
/// values, so it does not depend on the formula, the order of the rows, or the file.
class RowSketch {
 public:
  /// It cannot tell larger differences from each other.
  static constexpr double most_told_apart = 100;

  struct Bucket {
    std::uint32_t rows = 0, hashes = 0;
  };
  using Column = std::array<Bucket, 128>;

  /// Takes a value of a column, where a level counts as its number or its token.
  static void add(Column& column, double value);
  /// At least so many rows are in one set and not in the other. It is 0 if the two share no column.
  std::int64_t distance(const RowSketch& other) const;

  std::int64_t rows = 0;
  /// By the column's name, folded.
  std::map<std::string, Column> columns;
};

/// One release.
struct JournalEntry {
  std::string site, code;
  /// The job and what it took, in words.
  std::string description;
  RowSketch sketch;
  /// A model has no rows to sketch. These are the fingerprints of its shards, which the journal must know
  /// already.
  std::vector<std::uint64_t> made_of;
};

/// Compares an entry with every earlier one in the journal at `path` and, if `record`, appends it. Throws
/// Refusal if their rows differ, and by fewer than `least`; throws InputError if the journal cannot be kept.
void enter_in_journal(const std::string& path, const JournalEntry& entry, double least, bool record);

/// What one shard spends on one job under differential privacy.
struct Spending {
  double rho = 0;
  /// The job's id, and a number for the shard. The shards of one job hold different people, so only the one
  /// that spends most counts.
  std::string job;
  std::uint64_t shard = 0;
};

/// Returns the ρ that the journal has spent, this included. If that is at most `budget` and `record` is set,
/// it appends the entry, whose sketch is not used. Throws InputError if the journal cannot be kept.
double spend_in_journal(const std::string& path, const JournalEntry& entry, const Spending& spending,
                        double budget, bool record);

}  // namespace fedric
