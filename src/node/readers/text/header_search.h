#pragma once

#include <cstddef>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <tuple>
#include <unordered_set>
#include <vector>

#include "node/readers/cells/cells.h"
#include "node/readers/text/records.h"

namespace fedric::readers {

/// A line near the start of the file that is not blank, split by one of the possible delimiters.
struct Line {
  std::size_t begin = 0, end = 0;
  std::vector<std::string> cells;
  /// The number of non-empty cells, and the number of cells up to the last non-empty one.
  std::size_t filled = 0, width = 0;
  bool comment = false, starts_quoted = false, ends_quoted = false, after_blank = false;
};

/// True for a number, a date or a time.
bool is_value(std::string_view cell);
bool has_value(const Line& line);
bool has_value(const Record& record);
/// The offset of the line after the one that contains `at`, ignoring quotes.
std::size_t next_line(std::string_view text, std::size_t at);

/// The lines of `text` from `begin` that are not blank, until `enough` of them are not comments.
std::vector<Line> split_lines(std::string_view text, std::size_t begin, char delimiter,
                              const CellRules& rules, std::size_t enough);

/// The start of the file split by one candidate delimiter, and the header found that way.
class Candidate {
 public:
  using Score = std::tuple<std::size_t, bool, bool, bool, bool>;

  Candidate(std::string_view text, std::size_t begin, char separator, const CellRules& rules,
            const std::unordered_set<std::string>& expected);

  /// Finds the header. `first_line` forces it to be the first line.
  void find_header(bool first_line);

  /// True if the header has values, and no word above a column of values.
  bool header_is_data() const;

  bool word_above_values() const;

  /// True if the header is one field short, as R writes it, and the first field looks like a row name.
  bool has_row_names() const;

  /// True if the header and the row names are quoted exactly as R quotes them, which leaves no doubt.
  bool is_quoted_like_r() const;

  /// Greater for the likelier delimiter.
  Score score() const;

  char delimiter;
  std::vector<Line> lines;
  /// The usual number of fields in a row.
  std::size_t fields = 0;
  std::size_t header = 0, matches = 0;

 private:
  std::span<const Line> below() const { return std::span(lines).subspan(header + 1); }

  /// Strips the # from a comment, which may be the header: NumPy writes its header that way.
  void uncomment(Line& line) const;

  /// Lines vote for their number of fields. Later ones count for more, since titles come first.
  void count_fields();

  /// False for a title, even one that a spreadsheet padded with separators.
  bool spans_table(const Line& line) const;

  std::size_t count_matches(const Line& line) const;

  /// Moves the header to the line with the most expected names, looking no further than three rows of data.
  void choose_by_names(std::size_t first_full);

  const CellRules* rules_;
  const std::unordered_set<std::string>* expected_;
  /// Over the lines with the usual number of fields: their count, and their greatest `width` and `filled`.
  std::size_t regular_ = 0, widest_ = 0, fullest_ = 0;
};

/// Where a better header than that of `found` starts, below a preamble that is long or looks like rows.
std::optional<std::size_t> find_later_header(std::string_view text, const Candidate& found,
                                             std::string_view delimiters, const CellRules& rules,
                                             const std::unordered_set<std::string>& expected);

}  // namespace fedric::readers
