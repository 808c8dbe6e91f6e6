#include "node/condense.h"

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cmath>
#include <deque>
#include <thread>

#include "core/refuse.h"

namespace fedric {
namespace {

using Clock = std::chrono::steady_clock;

/// One thread's share of the work.
struct Lane {
  Lane(Table& table, const Basis& basis, const Measure& measure, const CondenseOptions& options)
      : reader(table, basis, measure, RowReader::Purpose::learn, options.file),
        accumulator(basis, measure, options.precision, reader) {}

  RowReader reader;
  Accumulator accumulator;
  std::exception_ptr error;
};

[[noreturn]] void refuse_overflow(const RowReader& reader, const Rows& rows) {
  std::size_t worst = 0;
  double largest = 0;
  for (const double* column : rows.values) {
    for (std::size_t r = 0; r < rows.count; ++r) {
      const double size = std::abs(column[r]) * (rows.weights != nullptr ? std::sqrt(rows.weights[r]) : 1);
      if (size > largest) std::tie(largest, worst) = std::pair(size, r);
    }
  }
  refuse("{}: a value is so large, near 1e140 or more, that its square overflows; rescale its column",
         reader.locate(worst));
}

/// Notes each column in which two spellings became one level.
void note_spellings(const Basis& basis, const std::deque<Lane>& lanes, std::vector<std::string>& notes) {
  for (std::size_t v = 0; v < basis.variables().size(); ++v) {
    std::map<std::string, std::string> labels;
    bool merged = false;
    for (const Lane& lane : lanes) {
      for (const auto& [key, label] : lane.reader.levels(v)) {
        merged = merged || labels.try_emplace(key, label).first->second != label;
      }
    }
    if (!merged) continue;
    notes.push_back(
        fmt::format("levels of '{}' that differ only in case count as one; train with --case-sensitive to "
                    "keep them apart",
                    basis.variables()[v].name));
  }
}

}  // namespace

Progress condense(Table& table, const Basis& basis, const Measure& measure, const CondenseOptions& options,
                  Activity& activity, Progress progress) {
  std::deque<Lane> lanes;
  RowReader::select(table, basis, measure, RowReader::Purpose::learn);
  if (progress.position > 0) table.seek(progress.position);
  lanes.emplace_back(table, basis, measure, options);
  const std::int64_t dropped_before = progress.contribution.dropped;
  const std::vector<std::string> notes_before = progress.notes;

  while (!progress.finished) {
    const Clock::time_point start = Clock::now();
    std::atomic<bool> paused = false;
    const auto pause = [&] {
      paused = true;
      table.pause(true);
    };
    // Returns whether it stopped at `most` batches, with more to come.
    const auto run = [&](Lane& lane, std::size_t most) {
      try {
        for (; most > 0; --most) {
          const Rows* const rows = lane.reader.next();
          if (rows == nullptr) return false;
          if (!lane.accumulator.add(*rows)) refuse_overflow(lane.reader, *rows);
          activity.tick(lane.reader.batch_rows());
          if (options.save && Clock::now() - start > std::chrono::duration<double>(options.save_interval))
            pause();
        }
        return true;
      } catch (...) {
        lane.error = std::current_exception();
        pause();
        return false;
      }
    };

    table.pause(false);
    // A small shard is done before more threads would pay.
    if (run(lanes.front(), 2)) {
      while (lanes.size() < options.threads) lanes.emplace_back(table, basis, measure, options);
      std::vector<std::jthread> threads;
      for (std::size_t k = 1; k < lanes.size(); ++k) threads.emplace_back(run, std::ref(lanes[k]), SIZE_MAX);
      run(lanes.front(), SIZE_MAX);
    }

    progress.contribution.dropped = dropped_before;
    for (Lane& lane : lanes) {
      if (lane.error) std::rethrow_exception(lane.error);
      lane.accumulator.drain_into(progress.contribution);
      progress.contribution.dropped += lane.reader.dropped();
    }
    progress.position = table.position();
    progress.finished = !paused;
    progress.notes = table.notes();
    note_spellings(basis, lanes, progress.notes);
    for (const std::string& note : notes_before) {
      if (std::ranges::count(progress.notes, note) == 0) progress.notes.push_back(note);
    }
    if (options.save) options.save(progress);
  }
  return progress;
}

}  // namespace fedric
