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
  /// How a number, a tick count or a dictionary index is stored. Decimals and text use only the size, which
  /// for text is the size of an offset, or 16 for a string view.
  Element element;
  int scale = 0;
  /// 0 for a date, which counts days.
  std::int64_t ticks_per_second = 1;
};

/// One column of a batch.
class ArrowColumn {
 public:
  /// `schema` and `array` must outlive the column. `offset` is the row offset of the parent struct.
  ArrowColumn(const ArrowSchema& schema, const ArrowArray& array, std::int64_t offset = 0);

  /// A cell as a text file would hold it, and empty for a null. The result may point into `scratch`.
  std::string_view text(std::size_t row, std::string& scratch) const;

  /// Reads rows from `first` on, as `decoder` would read their text. A rejected cell becomes NaN and goes to
  /// `on_fault`. `markers` are the numbers given to --na, which match at the precision of the column.
  void read(std::size_t first, std::span<double> out, Role role, CellDecoder& decoder,
            std::span<const double> markers,
            const std::function<void(std::size_t, const BadCell&)>& on_fault) const;

 private:
  bool is_null(std::size_t row) const;
  /// True for a float that is one of `markers` as the column stores it, which its text may not show.
  bool is_marker(std::size_t row, std::span<const double> markers) const;
  const char* bytes(std::size_t row) const;
  std::int64_t integer(std::size_t row) const;
  double number(std::size_t row) const { return read_value(type_.element, bytes(row)); }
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
