#pragma once

#include <cstddef>
#include <set>
#include <string>
#include <string_view>
#include <vector>

#include "node/readers/cells/cells.h"
#include "node/readers/text/records.h"

namespace fedric::readers {

/// What the first rows of a table have in common. Used to tell rows from titles, units and footers.
struct RowPattern {
  /// False if there were no rows to go by.
  bool known = false;
  /// For each field, whether most rows have a quantity or a time in it.
  std::vector<bool> has_values;
  /// Labels, such as "average", that ordinary rows have, so that they mark no summary.
  std::set<std::string> ordinary_labels;
  /// True if a line that starts with "# " may be a row.
  bool hash_rows = false;
  /// A last cell is complete if it has `last_fraction` decimals or, if that is 0, `last_length` bytes.
  std::size_t last_fraction = 0, last_length = std::string::npos;

  bool starts_with_value() const { return !has_values.empty() && has_values.front(); }
};

/// How a text file is laid out, as decided from its start.
struct TextFormat {
  char delimiter = ',';
  /// The character that counts lines.
  char newline = '\n';
  /// Where the rows start.
  std::size_t data_offset = 0;
  /// The named columns, and the field of each.
  std::vector<std::string> names;
  std::vector<std::size_t> fields;
  /// A row has at least `least_fields`, and nothing in those past `most_fields`. Columns between the two
  /// are missing from a row that ends before them.
  std::size_t least_fields = 0, most_fields = 0;
  /// False if the header might be a row of data, which messages must then not repeat.
  bool certain_header = false;
  /// True if one of the expected columns is in the header.
  bool has_expected = false;
  /// The header's fields after `fold`, to recognise a repeated header in concatenated files.
  std::vector<std::string> header;
  RowPattern pattern;
  /// From --all-rows.
  bool all_rows = false;
  std::vector<std::string> notes;

  bool fits(const Record& record) const;
  /// The cell of a row that fits.
  static std::string_view cell(const Record& record, std::size_t field) {
    return field < record.fields.size() ? record.fields[field] : std::string_view("");
  }
  bool repeats_header(const Record& record) const;
  /// False for a blank row, a comment or a repeated header.
  bool is_row(const Record& record) const;
};

/// Decides the format from `start`, the first whole lines of `file`.
TextFormat find_format(const std::string& file, std::string_view start, const ReadOptions& options,
                       const ReadContext& context, const CellRules& rules);

/// The value of --skip.
std::size_t lines_to_skip(const ReadOptions& options);

}  // namespace fedric::readers
