#pragma once

#include <functional>
#include <vector>

#include "model/kind/site_data.h"
#include "node/rows/extremes.h"
#include "node/rows/rows.h"
#include "support/activity.h"

namespace fedric {

/// How far a scan of a shard has come.
struct Progress {
  Sums sums;
  /// For each variable of the basis.
  std::vector<Extremes> extremes;
  /// How far the table has been read, for Table::seek.
  std::uint64_t position = 0;
  bool finished = false;
  /// The reader's notes, and those on the levels.
  std::vector<Note> notes;
  /// As in RowReader.
  std::uint64_t grouping = 0;
  std::int64_t fractional_rows = 0;
};

struct ScanOptions {
  std::size_t threads = 1;
  /// If set, called with the progress so far about every `save_interval` seconds, and at the end.
  std::function<void(const Progress&)> save;
  double save_interval = 10;
};

/// Notes each comparison with a text that none of these readers has met, which may be a slip.
void note_comparisons(std::span<const RowReader* const> readers, std::vector<Note>& notes);

/// Reads `table` from `progress` to its end, with an accumulator for each thread, and returns the finished
/// progress.
Progress scan(Table& table, const Basis& basis, const RowSpec& row_spec,
              const AccumulatorMaker& make_accumulator, const ScanOptions& options, Activity& activity,
              Progress progress = {});

}  // namespace fedric
