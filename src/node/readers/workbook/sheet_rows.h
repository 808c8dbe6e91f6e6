#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "node/readers/workbook/formula_reach.h"
#include "node/readers/workbook/workbook.h"

namespace fedric::readers {

/// A cell that is not empty.
struct Cell {
  enum class Kind {
    number,
    text,
    plain,  ///< a date, a time or a boolean
    error,
    uncalculated,  ///< a formula with no stored value
  };

  /// Counted from 0.
  std::uint32_t column = 0;
  Kind kind = Kind::number;
  bool formula = false;
  /// True for a formula whose stored value is 0, however it is shown.
  bool zero = false;
  Reach reach = Reach::own_row;
  /// The value, on one line. A number uses a decimal point, and the fewest digits that give it exactly.
  std::string text;
};

/// A block of cells. Rows are counted from 1, and columns from 0.
struct Range {
  std::uint32_t first_row, last_row, first_column, last_column;
};

/// Parses a reference such as A1:C42. Nothing if it is not one.
std::optional<Range> range_of(std::string_view name);

/// Iterates over the non-empty rows of a sheet.
class SheetRows {
 public:
  SheetRows(const Workbook& workbook, const Sheet& sheet);

  /// False after the last row.
  bool next();

  /// The current row's number, counted from 1.
  std::uint32_t number() const { return number_; }
  bool hidden() const { return hidden_; }
  /// The current row's non-empty cells, from left to right.
  const std::vector<Cell>& cells() const { return cells_; }

  bool is_hidden_column(std::uint32_t column) const;
  /// Reads what follows the last row, and returns the ranges that are merged down one column.
  std::vector<Range> finish();

 private:
  void read_row();
  void read_cell(std::uint32_t column);
  void interpret(Cell& cell, std::string_view type, std::uint32_t style) const;
  void interpret_number(Cell& cell, std::uint32_t style) const;
  [[noreturn]] void refuse_cell(std::uint32_t column, std::string_view cause) const;

  const Workbook& workbook_;
  XmlReader xml_;
  /// The first and last column of each hidden range, counted from 1.
  std::vector<std::pair<std::uint32_t, std::uint32_t>> hidden_columns_;
  bool in_rows_ = false, hidden_ = false;
  std::uint32_t number_ = 0;
  std::vector<Cell> cells_;
  /// The bytes of cell text in this row, and in all rows so far.
  std::uint64_t row_bytes_ = 0, bytes_ = 0;
};

/// A cell's reference, such as "C5".
std::string cell_name(std::uint32_t column, std::uint32_t row);

}  // namespace fedric::readers
