#pragma once

#include <map>
#include <string>
#include <vector>

#include "node/disclosure/row_sketch.h"

// Whoever has the sums over two sets of rows has the sums over the rows in which they differ. So each job
// names the sets that it sums, and a site compares them with those of the other jobs that it has answered.
namespace fedric {

struct SummedSet {
  /// For a refusal. It holds only what the job has said, as in "its rows at a level of 'ward'".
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

  /// Adds the rows of another set, or with a `sign` of −1 takes them out. Only the values that both have
  /// stay.
  void add(const SummedSet& other, int sign);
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
};

/// Whether a column has so many values among all of a job's rows that two sets will not share several by
/// chance.
bool tells_rows_apart(const SummedSet& all, const std::string& column);

/// A set of one job and a set of another, over both of which some column is summed.
struct Difference {
  const SummedSet *set, *earlier;
  /// At least so many rows are in only one of them, and at least one is.
  std::int64_t rows = 0;
};

/// The pairs of sets that differ, but by fewer rows than `least_for_whole` if both are whole, and otherwise
/// than `least`. A difference that one of the jobs shows by itself is left to the rules on that job.
std::vector<Difference> small_differences(const SummedRows& now, const SummedRows& earlier,
                                          double least_for_whole, double least);

/// The form in which a journal stores them. `summed_rows_from` throws Error if the bytes are damaged.
std::string summed_rows_bytes(const SummedRows& rows);
SummedRows summed_rows_from(std::string_view bytes);
/// Reads version 1 of that form, which has only the values of all the rows.
SummedRows summed_rows_from_version_1(std::string_view bytes);

}  // namespace fedric
