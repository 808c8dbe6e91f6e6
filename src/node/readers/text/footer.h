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
  /// How many lines it has that are not blank, and where the first starts if there is one.
  std::size_t lines = 0, begin = 0;
  /// Where the last row ends, which may be before blank lines.
  std::size_t rows_end = 0;
  /// Whether a line of it could be read as a row but for its label.
  bool has_summary = false;
  /// Where a line starts that looks like part of a footer, but is among the rows.
  std::optional<std::size_t> doubtful;
};

/// `text` is the last records of a table. A line that could be a faulty row is never part of a footer, so
/// that it is refused. With `live`, nor is a line that could be a sound row, which must not wait for the
/// next.
Footer find_footer(std::string_view text, const TextFormat& format, const CellRules& rules, bool live);

}  // namespace fedric::readers
