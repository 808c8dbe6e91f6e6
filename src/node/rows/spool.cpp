#include "node/rows/spool.h"

#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <cerrno>
#include <cmath>
#include <cstdlib>
#include <cstring>
#include <exception>
#include <thread>
#include <utility>

namespace fedric {
namespace {

std::atomic<std::size_t> memory_in_use = 0;

std::string temporary_folder() {
  const char* const named = std::getenv("TMPDIR");
  return named != nullptr && *named != '\0' ? named : "/tmp";
}

[[noreturn]] void refuse_folder(int cause) {
  refuse("cannot keep its parsed values in {}: {}; set TMPDIR to a folder with room for 8 bytes each",
         temporary_folder(), std::strerror(cause));
}

Descriptor nameless_file() {
  std::string path = temporary_folder() + "/fedric-XXXXXX";
  Descriptor file(mkostemp(path.data(), O_CLOEXEC));
  if (!file.valid() || unlink(path.c_str()) != 0) refuse_folder(errno);
  return file;
}

}  // namespace

class Spool::ReplayCursor final : public Cursor {
 public:
  ReplayCursor(const Spool& spool, const std::vector<std::size_t>& places,
               std::function<std::size_t()> next_chunk)
      : spool_(spool), places_(places), next_chunk_(std::move(next_chunk)) {}

  Batch* next() override {
    const std::size_t index = next_chunk_();
    if (index >= spool_.chunks_.size()) return nullptr;
    chunk_ = &spool_.chunks_[index];
    batch_.rows = chunk_->rows;
    batch_.may_have_missing = chunk_->may_have_missing;
    batch_.values.reserve(places_.size(), batch_.rows);
    for (std::size_t j = 0; j < places_.size(); ++j) spool_.read(*chunk_, places_[j], batch_.values[j]);
    return &batch_;
  }
  const std::vector<std::string>& levels(std::size_t selected) const override {
    return spool_.levels_[places_[selected]];
  }
  Location locate(std::size_t row) const override { return spool_.locate(*chunk_, row); }

 private:
  const Spool& spool_;
  const std::vector<std::size_t>& places_;
  std::function<std::size_t()> next_chunk_;
  const Chunk* chunk_ = nullptr;
  Batch batch_;
};

class Spool::Replay final : public Table {
 public:
  explicit Replay(const Spool& spool) : spool_(spool) {}

  const std::vector<std::string>& columns() const override { return spool_.columns_; }
  /// By the role in which the spool has it.
  ColumnKind kind(std::size_t column) const override {
    ColumnKind found = ColumnKind::unknown;
    for (const Variable& variable : spool_.variables_) {
      if (variable.role != Role::level && find_column(spool_.columns_, variable.name) == column)
        found = variable.role == Role::time ? ColumnKind::time : ColumnKind::number;
    }
    return found;
  }
  int digits(std::size_t column) const override { return spool_.digits_[column]; }
  std::vector<std::string> notes() const override { return spool_.notes_; }
  bool has_exact_levels() const override { return spool_.has_exact_levels_; }
  bool rereadable() const override { return true; }
  void select(std::span<const Variable> variables) override {
    for (const Variable& variable : variables)
      places_.push_back(static_cast<std::size_t>(std::ranges::find(spool_.variables_, variable) -
                                                 spool_.variables_.begin()));
  }
  std::unique_ptr<Cursor> cursor() override {
    return std::make_unique<ReplayCursor>(spool_, places_, [this] { return paused_ ? SIZE_MAX : next_++; });
  }
  void pause(bool paused) override { paused_ = paused; }
  std::uint64_t position() const override { return std::min<std::size_t>(next_, spool_.chunks_.size()); }
  void seek(std::uint64_t position) override { next_ = position; }

 private:
  const Spool& spool_;
  std::vector<std::size_t> places_;
  std::atomic<std::size_t> next_ = 0;
  std::atomic<bool> paused_ = false;
};

Spool::Spool(Table& table, std::vector<Variable> variables, std::string label, Opener reopen,
             std::size_t threads, Activity& activity)
    : variables_(std::move(variables)),
      label_(std::move(label)),
      reopen_(std::move(reopen)),
      columns_(table.columns()),
      levels_(variables_.size()),
      codes_(variables_.size()),
      in_memory_(new std::size_t(0), [](const std::size_t* bytes) {
        memory_in_use -= *std::unique_ptr<const std::size_t>(bytes);
      }) {
  for (std::size_t column = 0; column < columns_.size(); ++column) digits_.push_back(table.digits(column));
  has_exact_levels_ = table.has_exact_levels();
  table.select(variables_);
  // Only its order can tell where a row of a pipe was.
  std::vector<std::unique_ptr<Cursor>> cursors(reopen_ ? std::max<std::size_t>(threads, 1) : 1);
  for (std::unique_ptr<Cursor>& cursor : cursors) cursor = table.cursor();
  std::vector<std::exception_ptr> errors(cursors.size());
  const auto run = [&](std::size_t k) {
    try {
      take(*cursors[k], activity);
    } catch (...) {
      errors[k] = std::current_exception();
      table.pause(true);
    }
  };
  {
    std::vector<std::jthread> others;
    for (std::size_t k = 1; k < cursors.size(); ++k) others.emplace_back(run, k);
    run(0);
  }
  for (const std::exception_ptr& error : errors) {
    if (error) std::rethrow_exception(error);
  }
  notes_ = table.notes();
  codes_.clear();
}

void Spool::take(Cursor& cursor, Activity& activity) {
  // The spool's code for each of the cursor's.
  std::vector<std::vector<double>> codes(variables_.size());
  while (const Batch* const batch = cursor.next()) {
    Chunk chunk{.rows = batch->rows, .may_have_missing = batch->may_have_missing};
    chunk.values.reserve(variables_.size() * batch->rows);
    for (std::size_t j = 0; j < variables_.size(); ++j) {
      chunk.values.insert(chunk.values.end(), batch->values[j], batch->values[j] + batch->rows);
      if (variables_[j].role != Role::level) continue;
      const std::lock_guard held(mutex_);
      for (const std::string& label : std::span(cursor.levels(j)).subspan(codes[j].size())) {
        const auto [entry, is_new] = codes_[j].try_emplace(label, static_cast<double>(levels_[j].size()));
        if (is_new) levels_[j].push_back(label);
        codes[j].push_back(entry->second);
      }
      for (double& value : std::span(chunk.values).last(batch->rows))
        value = std::isnan(value) ? value : codes[j][static_cast<std::size_t>(value)];
    }
    store(std::move(chunk));
    activity.tick();
  }
}

void Spool::store(Chunk chunk) {
  const std::lock_guard held(mutex_);
  const std::size_t bytes = chunk.values.size() * sizeof(double);
  chunk.first_row = std::exchange(rows_, rows_ + chunk.rows);
  if (memory_in_use + bytes <= memory_bytes) {
    memory_in_use += bytes;
    *in_memory_ += bytes;
  } else {
    if (!file_.valid()) file_ = nameless_file();
    chunk.at = std::exchange(in_file_, in_file_ + bytes);
    const ssize_t written = pwrite(file_.get(), chunk.values.data(), bytes, static_cast<off_t>(chunk.at));
    if (std::cmp_not_equal(written, bytes)) refuse_folder(written < 0 ? errno : ENOSPC);
    chunk.values = std::vector<double>();
  }
  chunks_.push_back(std::move(chunk));
}

void Spool::read(const Chunk& chunk, std::size_t column, double* values) const {
  const std::size_t bytes = chunk.rows * sizeof(double);
  if (!chunk.values.empty()) {
    std::copy_n(&chunk.values[column * chunk.rows], chunk.rows, values);
  } else if (bytes > 0 &&
             std::cmp_not_equal(
                 pread(file_.get(), values, bytes, static_cast<off_t>(chunk.at + column * bytes)), bytes)) {
    fail("cannot read its parsed values back from {}", temporary_folder());
  }
}

// Any row with the same values has the same fault, so the first serves.
Location Spool::locate(const Chunk& chunk, std::size_t row) const {
  if (!reopen_) return {label_, static_cast<std::int64_t>(chunk.first_row + row + 1), true};
  std::vector<double> wanted, column(chunk.rows);
  for (std::size_t j = 0; j < variables_.size(); ++j) {
    read(chunk, j, column.data());
    wanted.push_back(column[row]);
  }
  const std::unique_ptr<Table> table = reopen_();
  table->select(variables_);
  const std::unique_ptr<Cursor> cursor = table->cursor();
  while (const Batch* const batch = cursor->next()) {
    const auto is_same = [&](std::size_t j, double value) {
      if (std::isnan(value) || std::isnan(wanted[j])) return std::isnan(value) && std::isnan(wanted[j]);
      if (variables_[j].role != Role::level) return value == wanted[j];
      return cursor->levels(j)[static_cast<std::size_t>(value)] ==
             levels_[j][static_cast<std::size_t>(wanted[j])];
    };
    for (std::size_t r = 0; r < batch->rows; ++r) {
      std::size_t j = 0;
      while (j < wanted.size() && is_same(j, batch->values[j][r])) ++j;
      if (j == wanted.size()) return cursor->locate(r);
    }
  }
  return {label_};
}

bool Spool::has(std::span<const Variable> variables) const {
  return std::ranges::all_of(
      variables, [&](const Variable& variable) { return std::ranges::count(variables_, variable) > 0; });
}

std::unique_ptr<Table> Spool::table() const { return std::make_unique<Replay>(*this); }

}  // namespace fedric
