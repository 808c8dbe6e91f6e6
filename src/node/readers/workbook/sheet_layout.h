#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <vector>

#include "node/readers/workbook/sheet_rows.h"

namespace fedric::readers {

/// How many non-empty rows are searched for a header.
inline constexpr std::size_t header_rows = 200;

/// What must be known about a whole sheet before its first row is written as text.
struct SheetLayout {
  struct Column {
    std::uint32_t index = 0;
    /// True if its formulas were never calculated, and hold zeros in place of values.
    bool placeholders = false;
  };

  /// The non-empty columns, from left to right.
  std::vector<Column> columns;
  /// Sorted by first row.
  std::vector<Range> merges;
  /// The first and last column of the totals in each row that has some. They are not read.
  std::multimap<std::uint32_t, std::pair<std::uint32_t, std::uint32_t>> totals;
  std::uint32_t last_row = UINT32_MAX;
  /// True if a cell of text is a number with a comma in it.
  bool has_commas = false;

  bool is_total(std::uint32_t row, std::uint32_t column) const;
};

/// Reads and checks a whole sheet. Adds a note for anything unexpected, such as hidden rows.
SheetLayout lay_out(const Workbook& workbook, const Sheet& sheet, const ReadOptions& options,
                    const ReadContext& context, Notes& notes);

/// A sheet of a workbook that has been laid out.
struct OpenSheet {
  std::unique_ptr<const Workbook> workbook;
  Sheet sheet;
  SheetLayout layout;
};

/// Streams a sheet as CSV, in which line N is row N. `decimal` is the decimal mark given to the text reader,
/// or 0 if that reader must infer the mark from the numbers.
std::unique_ptr<ByteReader> sheet_text(std::shared_ptr<const OpenSheet> sheet, char decimal);

}  // namespace fedric::readers
