#pragma once

#include <atomic>
#include <deque>
#include <memory>
#include <utility>
#include <vector>

#include "node/readers/array/array.h"
#include "node/readers/cells/cells.h"

namespace fedric::readers {

/// Rows are read in pieces of about this size, so that they are still in the L2 cache when converted.
inline constexpr std::size_t piece_bytes = std::size_t{384} << 10;

/// A SIMD-aligned buffer for the raw bytes of some rows. Frees any strings that the rows point to.
class Piece {
 public:
  Piece() = default;
  Piece(const Piece&) = delete;
  Piece& operator=(const Piece&) = delete;
  ~Piece() { release(); }

  void read(const Storage& storage, std::size_t row_bytes, std::size_t lane, std::uint64_t first,
            std::size_t count) {
    release();
    buffer_.reserve(1, count * row_bytes / sizeof(double) + 1);
    storage.read(lane, first, count, bytes());
    storage_ = &storage;
    count_ = count;
  }

  void release() {
    if (storage_ != nullptr) std::exchange(storage_, nullptr)->release(count_, bytes());
  }

  char* bytes() { return reinterpret_cast<char*>(buffer_[0]); }
  const double* doubles() { return buffer_[0]; }

 private:
  ColumnBuffer buffer_;
  const Storage* storage_ = nullptr;
  std::size_t count_ = 0;
};

/// The selected columns that one read serves.
struct Lane {
  const Array* array = nullptr;
  const Storage* storage = nullptr;
  std::size_t index = 0;
  std::vector<std::size_t> selected;
  /// True if the rows are native doubles, at least a third of them selected and none selected twice.
  bool dense = false;
};

/// The state shared by the cursors of one table of arrays, which must outlive them.
struct ArrayScan {
  const std::string& file;
  const CellRules& rules;
  std::function<void()> on_read;
  std::deque<SelectedColumn> selected;
  /// The field of each of `selected`.
  std::vector<const Field*> fields;
  std::vector<Lane> lanes;
  std::uint64_t rows = 0;
  std::atomic<std::uint64_t> next_row = 0;
  std::atomic<bool> paused = false;
};

std::unique_ptr<Cursor> array_cursor(ArrayScan& scan);

}  // namespace fedric::readers
