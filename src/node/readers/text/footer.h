#pragma once

#include <cstddef>
#include <optional>
#include <string_view>

#include "node/readers/text/text_format.h"

namespace fedric::readers {

/// How far from the end of a file its footer may start.
inline constexpr std::size_t footer_bytes = std::size_t{16} << 10;

/// The summaries and notes that follow the last row of a table.
struct Footer {
  /// The number of its non-blank lines, and the offset of the first if there is one.
  std::size_t lines = 0, begin = 0;
  /// Where the last row ends, which may be before blank lines.
  std::size_t rows_end = 0;
  /// True if one of its lines would be a row, except that it has a label such as "Total".
  bool has_summary = false;
  /// The offset of a line that looks like part of a footer, but is read as a row.
  std::optional<std::size_t> doubtful;
};

/// Finds the footer in `text`, the last records of a table. A possibly faulty row is never part of it, so
/// that the cursor refuses the row. With `live`, nor is a possibly valid row, which must not wait.
Footer find_footer(std::string_view text, const TextFormat& format, const CellRules& rules, bool live);

}  // namespace fedric::readers
