#pragma once

#include <cstddef>
#include <span>
#include <string>
#include <string_view>

#include "node/readers/text/header_search.h"
#include "node/readers/text/text_format.h"

namespace fedric::readers {

/// Learns `format.pattern` from `lines`, the first lines of `start` below the header. Allows short rows if
/// these lines are often short, and moves `format.data_offset` past units and notes. `preamble` means that
/// the file has no header to show where the table starts.
void learn_rows(std::string_view start, std::span<const Line> lines, bool preamble, const CellRules& rules,
                TextFormat& format);

/// Counts a line's values and words, in the fields where ordinary rows have values.
struct CellCounts {
  std::size_t values = 0, words = 0;
  /// True if the first of those fields that is not missing holds a value.
  bool value_first = false;
};

/// `fits`: the line has a row's number of fields. If not, quantities such as "6 days" count as words.
CellCounts compare_to_rows(std::span<const std::string> cells, bool fits, const RowPattern& pattern,
                           const CellRules& rules);

/// True if a record spans lines that would be rows by themselves, were it not for a quote.
bool hides_rows(std::string_view record, const TextFormat& format, const CellRules& rules);

/// The first cell of a line after any index, if it is a word that might head a summary.
struct Label {
  /// The label after `fold`, or empty if the line has none.
  std::string text;
  std::size_t field = 0;
  /// False for words that name other things too, such as Max and SD.
  bool sure = false;
};

Label summary_label(std::span<const std::string> cells, const TextFormat& format);

/// True for the line that opens or closes a block of code in Markdown.
bool is_fence(std::string_view line);
/// True for a line drawn with dashes and the like.
bool is_rule(std::string_view line);

/// True if the last cell of a file is as long as those above it, so that nothing was cut off.
bool looks_complete(std::string_view cell, const RowPattern& pattern);

}  // namespace fedric::readers
