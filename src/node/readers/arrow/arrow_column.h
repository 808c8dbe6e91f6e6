#pragma once

#include <span>
#include <string>

#include "node/readers/array/array.h"
#include "node/readers/cells/cells.h"
#include "node/sources/arrow_data.h"

namespace fedric::readers {

/// What an Arrow type holds.
struct ArrowType {
  enum class Kind { unreadable, nulls, boolean, number, decimal, instant, clock, duration, text, dictionary };

  explicit ArrowType(const ArrowSchema& schema);

  Kind kind = Kind::unreadable;
  /// How a number, a count of ticks or a dictionary's index is stored. For a decimal, only the size counts;
  /// for text, it is that of an offset, or 16 for a view.
  Element element;
  int scale = 0;
  /// A date counts days, and has 0 here.
  std::int64_t ticks_per_second = 1;
};

/// One column of a batch.
class ArrowColumn {
 public:
  /// Both must outlive this. `offset` is that of the struct which holds it.
  ArrowColumn(const ArrowSchema& schema, const ArrowArray& array, std::int64_t offset = 0);

  /// A cell as a text file would have it, so empty for a null. It may point into `room`.
  std::string_view text(std::size_t row, std::string& room) const;

  /// Reads rows from `first` on, as the decoder would read their text. `on_fault` hears of each cell that it
  /// rejects, which becomes NaN. Returns whether the values are plain numbers, which --na has yet to see.
  bool read(std::size_t first, std::span<double> out, Role role, CellDecoder& decoder,
            const std::function<void(std::size_t, const BadCell&)>& on_fault) const;

 private:
  bool is_null(std::size_t row) const;
  const char* bytes(std::size_t row) const;
  std::int64_t integer(std::size_t row) const;
  double number(std::size_t row) const;
  std::string_view stored_text(std::size_t row) const;
  std::string decimal_text(std::size_t row) const;
  /// Whole seconds, and nanoseconds.
  std::pair<std::int64_t, std::int64_t> time(std::size_t row) const;

  const ArrowSchema& schema_;
  const ArrowArray& array_;
  ArrowType type_;
  std::size_t offset_;
};

}  // namespace fedric::readers
