#pragma once

#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

#include "node/readers/cells.h"
#include "node/readers/records.h"

namespace fedric::readers {

/// How a text file is laid out, as decided from its start.
struct Layout {
  char delimiter = ',';
  /// The character that counts lines.
  char newline = '\n';
  /// Where the rows start.
  std::size_t data_offset = 0;
  /// The named columns, and the field of each.
  std::vector<std::string> names;
  std::vector<std::size_t> fields;
  /// A row has at least `least_fields`, and nothing in those past `most_fields`.
  std::size_t least_fields = 0, most_fields = 0;
  /// False if the header might be a row of data, which messages must then not repeat.
  bool certain_header = false;
  /// True if one of the expected columns is in the header.
  bool has_expected = false;
  /// The header's fields under `fold`, to know it again where files were joined.
  std::vector<std::string> header;
  std::vector<std::string> notes;

  bool fits(const Record& record) const;
  bool repeats_header(const Record& record) const;
  /// False for a blank row, a comment or a repeated header.
  bool is_row(const Record& record) const;
};

/// Decides the layout from `start`, the first whole lines of `file`.
Layout find_layout(const std::string& file, std::string_view start, const ReadOptions& options,
                   const ReadContext& context, const CellRules& rules);

/// The value of --skip.
std::size_t lines_to_skip(const ReadOptions& options);

}  // namespace fedric::readers
