#pragma once

#include <map>
#include <string>
#include <vector>

#include "node/disclosure/row_sketch.h"

// Whoever has the sums over two sets of rows has the sums over the rows in which they differ. So each job
// names the sets that it sums, and a site compares them with those of the other jobs that it has answered.
namespace fedric {

/// The rows of a set at one site or, under pooled rules, at all of them.
struct SetCount {
  /// `sites` have rows in it, and `failing` sites have too few to pass by themselves.
  double rows = 0, sites = 0, failing = 0;

  bool operator==(const SetCount&) const = default;
};

struct SummedSet {
  /// For a refusal. It holds only what the job has said, as in "rows at a level of 'ward'".
  std::string name;
  /// True if these are all the rows that the job uses for its `columns`, and not a group among them.
  bool is_whole = false;
  /// The folded names of the columns that are summed over it, in order. Empty for SummedRows::columns.
  std::vector<std::string> columns;
  std::int64_t rows = 0;
  /// Of the rows' places in the file.
  RowSketch places;
  /// Of the rows' values in some columns, by which they are known again in another file.
  std::map<std::string, RowSketch> values;
  /// A hash of how the job defines it, and its count over all the sites. They matter under pooled rules.
  std::uint64_t key = 0;
  SetCount total;
};

/// The sets of rows that one job sums at one shard.
struct SummedRows {
  /// The first has every row that is used.
  std::vector<SummedSet> sets;
  /// The folded names of the columns that are summed, in order.
  std::vector<std::string> columns;
  /// For each column that is read, a digest of all its cells in order, whether their rows are used or not.
  std::map<std::string, std::uint64_t> digests;
  /// A hash of the file's path and of the condition that selects its rows; 0 if it is not known.
  std::uint64_t selection = 0;
  /// Under pooled rules, numbers that are the same at every site: for the sites together, and for this
  /// release. Otherwise they are 0.
  std::uint64_t roster = 0, release = 0;
};

/// The columns that a job sums over one of its sets.
inline const std::vector<std::string>& columns_of(const SummedRows& job, const SummedSet& set) {
  return set.columns.empty() ? job.columns : set.columns;
}

/// Whether a column has so many values among all of a job's rows that two sets will not share several by
/// chance.
bool tells_rows_apart(const SummedSet& all, const std::string& column);

/// A set of one job and a set of another, over both of which some column is summed.
struct Difference {
  const SummedSet *set, *earlier;
};

/// The fewest rows by which two sets may differ, if they differ at all.
struct LeastDifferences {
  double of_whole_sets = 0, of_others = 0;

  double between(const SummedSet& a, const SummedSet& b) const {
    return a.is_whole && b.is_whole ? of_whole_sets : of_others;
  }
};

/// The pairs of sets that differ by too few rows. A difference that one of the jobs shows by itself is left
/// to the rules on that job.
std::vector<Difference> small_differences(const SummedRows& now, const SummedRows& earlier,
                                          LeastDifferences least);

/// The fewest rows by which a set of `now` and one of `earlier` can differ, up to `most`.
std::int64_t least_apart(const SummedRows& now, const SummedRows& earlier, const Difference& pair,
                         LeastDifferences least, std::int64_t most);
/// The columns that are summed over both sets of a pair.
std::vector<std::string> shared_columns(const SummedRows& now, const SummedRows& earlier,
                                        const Difference& pair);
/// Whether `other` sums these columns over the same rows as a `set` of `job`, and at least as fully.
bool sums_the_same(const SummedRows& other, const SummedRows& job, const SummedSet& set,
                   const std::vector<std::string>& columns);

/// The form in which a journal stores them. `summed_rows_from` throws Error if the bytes are damaged.
std::string summed_rows_bytes(const SummedRows& rows);
SummedRows summed_rows_from(std::string_view bytes);
/// Reads version 1 of that form, which has only the values of all the rows.
SummedRows summed_rows_from_version_1(std::string_view bytes);

}  // namespace fedric
