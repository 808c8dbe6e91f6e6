#include "node/passes/scan.h"

#include <algorithm>
#include <atomic>
#include <chrono>
#include <deque>
#include <mutex>
#include <numeric>
#include <thread>
#include <utility>

#include "support/threads.h"

namespace fedric {
namespace {

using Clock = std::chrono::steady_clock;

/// One thread's reader and accumulator.
class Lane {
 public:
  Lane(Table& table, const Basis& basis, const RowSpec& row_spec, const AccumulatorMaker& make_accumulator)
      : reader(table, basis, row_spec, RowReader::Purpose::learn),
        variables_(basis.variables()),
        accumulator_(make_accumulator(reader)),
        extremes_(variables_.size()) {}

  void add(const Rows& rows) {
    if (rows.count == 0) return;
    accumulator_->add(rows);
    rows_ += static_cast<std::int64_t>(rows.count);
    fingerprint_ = std::accumulate(rows.hashes, rows.hashes + rows.count, fingerprint_);
    for (std::size_t v = 0; v < variables_.size(); ++v) {
      if (variables_[v].role != Role::level)
        extremes_[v].add(rows.variables[v], rows.count, variables_[v].role);
    }
  }

  /// Rows that are not multiplied yet go to the total at once. Whichever thread then finds that they are
  /// enough has them multiplied on all the cores, while the others wait for the lock.
  void pass_rows_on(Sums& total, std::mutex& lock, std::size_t threads, Activity& activity) {
    if (!accumulator_->holds_rows()) return;
    const std::lock_guard held(lock);
    const ThreadScope all(threads, &activity);
    accumulator_->drain_into(total);
  }

  void drain_into(Progress& progress) {
    accumulator_->drain_into(progress.sums);
    progress.sums.rows += std::exchange(rows_, 0);
    progress.sums.fingerprint += std::exchange(fingerprint_, 0);
    progress.sums.dropped += reader.dropped() - std::exchange(dropped_before_, reader.dropped());
    progress.grouping += reader.grouping() - std::exchange(grouping_before_, reader.grouping());
    progress.fractional_rows +=
        reader.fractional_rows() - std::exchange(fractional_before_, reader.fractional_rows());
    for (std::size_t v = 0; v < progress.extremes.size(); ++v) extremes_[v].add(progress.extremes[v]);
    progress.extremes = std::exchange(extremes_, std::vector<Extremes>(extremes_.size()));
  }

  RowReader reader;
  std::exception_ptr error;

 private:
  const std::vector<Variable>& variables_;
  std::unique_ptr<Accumulator> accumulator_;
  std::vector<Extremes> extremes_;
  std::int64_t rows_ = 0, dropped_before_ = 0, fractional_before_ = 0;
  std::uint64_t fingerprint_ = 0, grouping_before_ = 0;
};

/// Notes each column in which two spellings became one level.
void note_spellings(const Basis& basis, const std::deque<Lane>& lanes, std::vector<Note>& notes) {
  for (std::size_t v = 0; v < basis.variables().size(); ++v) {
    if (basis.variables()[v].role != Role::level) continue;
    std::map<std::string, std::string> labels;
    bool merged = false;
    for (const Lane& lane : lanes) {
      for (const auto& [key, label] : lane.reader.levels(v))
        merged = merged || labels.try_emplace(key, label).first->second != label;
    }
    if (!merged) continue;
    notes.push_back(
        {fmt::format("levels of '{}' that differ only in case count as one; train with --case-sensitive to "
                     "keep them apart",
                     basis.variables()[v].name)});
  }
}

}  // namespace

void note_comparisons(std::span<const RowReader* const> readers, std::vector<Note>& notes) {
  std::map<std::string, bool> met;
  for (const RowReader* reader : readers) {
    for (const auto& [comparison, holds] : reader->comparisons()) met[comparison] = met[comparison] || holds;
  }
  for (const auto& [comparison, holds] : met) {
    if (!holds) notes.push_back({fmt::format("no row has {}; check how this site spells it", comparison)});
  }
}

Progress scan(Table& table, const Basis& basis, const RowSpec& row_spec,
              const AccumulatorMaker& make_accumulator, const ScanOptions& options, Activity& activity,
              Progress progress) {
  std::deque<Lane> lanes;
  RowReader::select(table, basis, row_spec, RowReader::Purpose::learn);
  if (progress.position > 0) table.seek(progress.position);
  lanes.emplace_back(table, basis, row_spec, make_accumulator);
  const std::vector<Note> notes_before = progress.notes;
  const bool resumed = progress.position > 0;
  std::mutex total_lock;

  while (!progress.finished) {
    const Clock::time_point start = Clock::now();
    std::atomic<bool> paused = false;
    const auto pause = [&] {
      paused = true;
      table.pause(true);
    };
    // Returns whether it stopped at `most` batches, with more to come.
    const auto run = [&](Lane& lane, std::size_t most) {
      const ThreadScope alone(1, &activity);
      try {
        for (; most > 0; --most) {
          const Rows* const rows = lane.reader.next();
          if (rows == nullptr) return false;
          lane.add(*rows);
          lane.pass_rows_on(progress.sums, total_lock, options.threads, activity);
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
      while (lanes.size() < options.threads) lanes.emplace_back(table, basis, row_spec, make_accumulator);
      std::vector<std::jthread> threads;
      for (std::size_t k = 1; k < lanes.size(); ++k) threads.emplace_back(run, std::ref(lanes[k]), SIZE_MAX);
      run(lanes.front(), SIZE_MAX);
    }

    for (Lane& lane : lanes) {
      if (lane.error) std::rethrow_exception(lane.error);
      lane.drain_into(progress);
    }
    progress.position = table.position();
    progress.finished = !paused;
    progress.notes.clear();
    for (std::string& text : table.notes()) progress.notes.push_back({std::move(text)});
    note_spellings(basis, lanes, progress.notes);
    std::vector<const RowReader*> readers(lanes.size());
    std::ranges::transform(lanes, readers.begin(), [](const Lane& lane) { return &lane.reader; });
    if (progress.finished && !resumed) note_comparisons(readers, progress.notes);
    for (const Note& note : notes_before) {
      if (std::ranges::count(progress.notes, note) == 0) progress.notes.push_back(note);
    }
    if (options.save) options.save(progress);
  }
  return progress;
}

}  // namespace fedric
