#pragma once

#include <span>
#include <string>

#include "node/readers/arrow/arrow_type.h"
#include "node/readers/cells/cells.h"

namespace fedric::readers {

/// One column of a batch.
class ArrowColumn {
 public:
  /// `schema` and `array` must outlive the column. So must `parent`, the struct that holds it, if it has one.
  ArrowColumn(const ArrowSchema& schema, const ArrowArray& array, const ArrowArray* parent = nullptr);

  /// The texts of the first few values of a dictionary. Empty for any other type.
  std::vector<std::string> dictionary(std::size_t most) const;

  /// A cell as a text file would hold it, and empty for a null. The result may point into `scratch`.
  std::string_view text(std::size_t row, std::string& scratch) const;

  /// Reads rows from `first` on, as `decoder` would read their text. A rejected cell becomes NaN and goes to
  /// `on_fault`. The numbers given to --na match at the precision of the column.
  void read(std::size_t first, std::span<double> out, Role role, CellDecoder& decoder,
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
  std::string period_text(std::size_t row) const;
  /// ±infinity for the ends of a time's range, as DuckDB and PostgreSQL write them. Otherwise 0.
  double infinity(std::size_t row) const;
  double seconds(std::size_t row, const CellRules& rules) const;
  /// Whole seconds, and nanoseconds.
  std::pair<std::int64_t, std::int64_t> time(std::size_t row) const;

  const ArrowSchema& schema_;
  const ArrowArray& array_;
  const ArrowArray* parent_;
  ArrowType type_;
  std::size_t offset_;
};

}  // namespace fedric::readers
