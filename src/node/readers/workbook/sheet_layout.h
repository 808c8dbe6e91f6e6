#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "node/readers/workbook/sheet_rows.h"

namespace fedric::readers {

/// A header is looked for in this many rows that hold something.
inline constexpr std::size_t header_rows = 200;

/// What must be known about a whole sheet before its first row is written as text.
struct SheetLayout {
  struct Column {
    std::uint32_t index = 0;
    /// True if its formulas were never calculated, and hold zeros in place of values.
    bool placeholders = false;
  };

  /// Those that hold something, from left to right.
  std::vector<Column> columns;
  /// By their first rows.
  std::vector<Merge> merges;
  /// True if a cell of text is a number with a comma in it.
  bool has_commas = false;
};

/// Reads a whole sheet, which checks it. Adds to `notes` what a user would not expect of the table.
SheetLayout lay_out(const Workbook& workbook, const Sheet& sheet, const ReadOptions& options,
                    const ReadContext& context, Notes& notes);

}  // namespace fedric::readers
