#include "node/readers/layout.h"

#include <algorithm>
#include <charconv>
#include <map>
#include <set>
#include <tuple>
#include <unordered_set>

#include "core/refuse.h"
#include "core/size_limits.h"
#include "core/text.h"
#include "node/readers/column_index.h"
#include "node/readers/input.h"
#include "node/readers/times.h"

namespace fedric::readers {
namespace {

/// A line near the start of the file that is not blank, split by one of the possible delimiters.
struct Line {
  std::size_t begin = 0, end = 0;
  std::vector<std::string> cells;
  /// The cells that hold something, and the count up to the last of them.
  std::size_t filled = 0, width = 0;
  bool comment = false, starts_quoted = false;
};

bool is_value(std::string_view cell) { return read_number(cell).any() || read_time(cell).any(); }
bool has_value(const Line& line) { return std::ranges::any_of(line.cells, is_value); }

std::size_t next_line(std::string_view text, std::size_t at) {
  at = text.find_first_of("\r\n", at);
  return at == text.npos ? text.size() : at + (text.substr(at).starts_with("\r\n") ? 2 : 1);
}

/// The start of the file under one delimiter, and the header that it then has.
class Reading {
 public:
  Reading(std::string_view text, std::size_t begin, char separator, const CellRules& rules,
          const std::unordered_set<std::string>& expected)
      : delimiter(separator), rules_(&rules), expected_(&expected) {
    constexpr std::size_t enough_lines = 60;
    Record record;
    for (std::size_t at = begin, counted = 0; at < text.size() && counted < enough_lines;) {
      // A comment or a title need not close its quotes.
      std::size_t end = at + record.split(text.substr(at), delimiter);
      if (record.commented() || record.fault != Record::Fault::none) {
        end = next_line(text, at);
        record.split(text.substr(at, end - at), delimiter);
      }
      if (!record.blank()) {
        add_line(record, at, end);
        counted += !lines.back().comment;
      }
      at = end;
    }
    count_fields();
  }

  /// Finds the header, which with `first_line` can be nowhere else.
  void find_header(bool first_line) {
    const auto is_full = [&](const Line& line) { return !line.comment && spans_table(line); };
    const std::size_t first_full = std::ranges::find_if(lines, is_full) - lines.begin();
    header = first_line || first_full == lines.size() ? 0 : first_full;
    if (!first_line) choose_by_names(first_full);
    matches = count_matches(lines[header]);
    if (matches > 0 || first_line) return;
    // Any title has several words, so between spaces only its place tells the header from one.
    while (delimiter == ' ' && header + 2 < lines.size() && !has_value(lines[header]) &&
           is_full(lines[header + 1]) && !has_value(lines[header + 1]) && has_value(lines.back())) {
      ++header;
    }
    if (header > 0 && header_is_data()) {
      const Line& above = lines[header - 1];
      const bool names = above.comment ? above.width == fields : above.filled > 1 && delimiter != ' ';
      if (names && !has_value(above)) matches = count_matches(lines[--header]);
    }
  }

  /// True if the header has values, and no word above a column of values.
  bool header_is_data() const {
    const Line& line = lines[header];
    if (matches > 0 || !has_value(line) || word_above_values()) return false;
    std::vector<double> numbers;
    for (const std::string& cell : line.cells) {
      if (const auto number = read_number(cell).point) numbers.push_back(*number);
    }
    const auto breaks_run = [](double a, double b) { return b != a + 1; };
    const bool years = numbers.size() > 1 && numbers.size() < line.filled && numbers.front() > 1000 &&
                       std::ranges::adjacent_find(numbers, breaks_run) == numbers.end();
    return !years;
  }

  bool word_above_values() const {
    const Line& line = lines[header];
    const std::size_t shift = has_row_names();
    for (std::size_t j = 0; j < line.width; ++j) {
      if (rules_->is_missing(line.cells[j], true) || is_value(line.cells[j])) continue;
      for (const Line& row : below()) {
        if (!row.comment && j + shift < row.width && is_value(row.cells[j + shift])) return true;
      }
    }
    return false;
  }

  /// True if the header is one short, as R writes it, and the first field does look like a row's name.
  bool has_row_names() const {
    std::set<std::string_view> seen;
    bool quoted_or_words = true, counting = true, last_filled = false;
    if (lines[header].cells.size() + 1 != fields) return false;
    for (const Line& row : below()) {
      if (row.comment || row.cells.size() != fields) continue;
      const std::string& name = row.cells.front();
      if (!seen.insert(name).second) break;
      quoted_or_words &= row.starts_quoted || !read_number(name).any();
      counting &= name == std::to_string(seen.size()) || name == std::to_string(seen.size() - 1);
      last_filled |= row.width == fields;
    }
    const bool may_be_decimals = delimiter == ',' && fields == 2;
    return last_filled && seen.size() >= std::min<std::size_t>(below().size(), 3) &&
           (quoted_or_words || (counting && seen.size() > 2 && !may_be_decimals));
  }

  /// Greater for the likelier delimiter.
  auto merit() const {
    const Line& line = lines[header];
    const bool as_wide = (line.width <= fields && line.cells.size() >= widest_) || has_row_names();
    const bool splits = line.cells.size() > 1 || has_row_names();
    const bool is_table = as_wide && (splits || delimiter == no_delimiter) && !header_is_data();
    // One column fits any file, so it must not win on regularity from a table with a few faulty rows.
    const bool whole_lines = delimiter == no_delimiter || delimiter == ' ';
    const bool reads = !whole_lines || matches > 0 || has_value(lines.back());
    return std::tuple(matches, is_table && reads && 2 * regular_ > below().size(), splits && !whole_lines,
                      is_table, splits && fields > 1);
  }

  char delimiter;
  std::vector<Line> lines;
  /// The usual number of fields in a row.
  std::size_t fields = 0;
  std::size_t header = 0, matches = 0;

 private:
  std::span<const Line> below() const { return std::span(lines).subspan(header + 1); }

  void add_line(const Record& record, std::size_t begin, std::size_t end) {
    Line line{begin, end, {}, 0, 0, record.commented(), record.starts_quoted};
    std::string room;
    for (const std::string_view field : record.fields) line.cells.emplace_back(rules_->clean(field, room));
    // NumPy writes its header as a comment.
    if (std::string& first = line.cells.front(); line.comment && !expected_->contains(fold(first))) {
      if (first != "#") {
        first = std::string(trim(std::string_view(first).substr(1)));
      } else if (delimiter == ' ' && line.cells.size() > 1) {
        line.cells.erase(line.cells.begin());
      }
    }
    for (std::size_t j = 0; j < line.cells.size(); ++j) {
      if (line.cells[j].empty()) continue;
      ++line.filled;
      line.width = j + 1;
    }
    lines.push_back(std::move(line));
  }

  /// Lines vote for their number of fields. Later ones count for more, since titles come first.
  void count_fields() {
    std::map<std::size_t, std::size_t> votes;
    for (std::size_t i = 0; i < lines.size(); ++i) {
      votes[lines[i].cells.size()] += lines[i].comment ? 0 : lines.size() + i;
    }
    if (votes.empty()) return;
    fields = std::ranges::max_element(votes, {}, [](const auto& vote) { return vote.second; })->first;
    for (const Line& line : lines) {
      if (line.comment || line.cells.size() != fields) continue;
      ++regular_;
      widest_ = std::max(widest_, line.width);
      fullest_ = std::max(fullest_, line.filled);
    }
  }

  /// False for a title, even one that a spreadsheet padded with separators.
  bool spans_table(const Line& line) const {
    const bool index_and_one = line.filled == 1 && line.width == 2 && widest_ == 2;
    return line.width <= fields && line.cells.size() + 1 >= widest_ &&
           (2 * line.filled > fullest_ || index_and_one);
  }

  std::size_t count_matches(const Line& line) const {
    if (expected_->empty()) return 0;
    std::unordered_set<std::string> found;
    for (const std::string& cell : line.cells) {
      if (std::string name = fold(cell); expected_->contains(name)) found.insert(std::move(name));
    }
    // A row of data may hold "y" or "1" by chance, so beside values a name must stand out from its column.
    if (!has_value(line) || &line == &lines.back()) return found.size();
    const Line& next = *(&line + 1);
    for (const std::string& cell : next.cells) found.erase(fold(cell));
    return found.size();
  }

  /// Moves the header to the line with the most expected names, if that comes before the data is under way.
  void choose_by_names(std::size_t first_full) {
    std::size_t best = 0, rows_of_data = 0;
    for (std::size_t i = 0; i < lines.size() && rows_of_data < 3; ++i) {
      if (expected_->empty() || (best == expected_->size() && i > first_full)) return;
      const Line& line = lines[i];
      if (i != first_full && has_value(line)) {
        rows_of_data += !line.comment && spans_table(line);
        continue;
      }
      const bool wide_enough = line.cells.size() >= widest_ || (i == first_full);
      const std::size_t count = count_matches(line);
      const bool in_prose = (line.comment || delimiter == ' ') && line.width > fields;
      const bool plausible = !in_prose && (wide_enough || (count > 1 && !line.comment));
      // Of two equal lines, a comment or a title gives way to the first line that spans the table.
      if (plausible && (count > best || (count == best && best > 0 && i == first_full))) {
        best = count;
        header = i;
      }
    }
  }

  const CellRules* rules_;
  const std::unordered_set<std::string>* expected_;
  /// Over the lines with the usual number of fields: their count, and their greatest `width` and `filled`.
  std::size_t regular_ = 0, widest_ = 0, fullest_ = 0;
};

char chosen_delimiter(const std::string& option) {
  if (option == "tab" || option == "\\t") return '\t';
  if (option == "space") return ' ';
  if (option.size() != 1 || option == "\"" || is_line_end(option.front()) || is_digit(option.front())) {
    refuse("--delimiter must be one character, tab or space, not '{}'", printable(option));
  }
  return option.front();
}

/// The delimiter that a spreadsheet's "sep=;" line declares, or 0.
char declared_delimiter(std::string_view line) {
  if (line.starts_with('"')) line.remove_prefix(1);
  if (line.size() < 5 || !spells(line.substr(0, 4), "sep=") || is_line_end(line[4]) || line[4] == '"')
    return '\0';
  const std::string ignored{line[4], '"', ' ', '\r', '\n'};
  return line.find_first_not_of(ignored, 5) == line.npos ? line[4] : '\0';
}

bool is_unnamed(std::string_view name) {
  constexpr std::string_view pandas = "Unnamed: ";
  return name.empty() || (name.starts_with(pandas) && read_number(name.substr(pandas.size())).any());
}

/// `leading` is the number of fields before the first of `cells`.
void name_columns(const std::string& file, std::span<const std::string> cells, std::size_t leading,
                  Layout& layout) {
  check_column_count(file, cells.size());
  layout.most_fields = leading + cells.size();
  for (std::size_t j = 0; j < cells.size(); ++j) {
    if (cells[j].size() > limits::name_bytes) {
      refuse("{}: the name of column {} is longer than the limit of {} bytes; check --delimiter and --skip",
             file, j + 1, limits::name_bytes);
    }
    layout.header.push_back(fold(cells[j]));
    if (is_unnamed(cells[j])) continue;
    layout.names.emplace_back(trim(cells[j]));
    layout.fields.push_back(leading + j);
  }
  while (!layout.header.empty() && layout.header.back().empty()) layout.header.pop_back();
  layout.least_fields = leading + layout.header.size();
  if (const std::size_t unnamed = layout.least_fields - layout.names.size(); unnamed > 0) {
    layout.notes.push_back(fmt::format("Left out {}.", counted(unnamed, "unnamed column")));
  }
}

}  // namespace

bool Layout::fits(const Record& record) const {
  if (record.fields.size() < least_fields) return false;
  const auto extra = std::span(record.fields).subspan(std::min(most_fields, record.fields.size()));
  return std::ranges::all_of(extra, [](std::string_view field) { return trim(field).empty(); });
}

bool Layout::repeats_header(const Record& record) const {
  std::span<const std::string_view> cells = record.fields;
  if (delimiter == ' ' && cells.size() > header.size() && cells.front() == "#") cells = cells.subspan(1);
  if (cells.size() < header.size() || header.empty()) return false;
  for (std::size_t j = header.size(); j-- > 0;) {
    std::string_view cell = trim(cells[j]);
    if (!cell.empty() && !header[j].empty() && is_digit(cell.front()) != is_digit(header[j].front()))
      return false;
    // The byte-order mark of a joined file keeps its first quote from opening the field.
    if (cell.size() > 1 && cell.starts_with('"') && cell.ends_with('"'))
      cell = cell.substr(1, cell.size() - 2);
    if (j == 0 && cell.starts_with('#') && !header[j].starts_with('#')) cell.remove_prefix(1);
    if (fold(is_utf8(cell) ? std::string(cell) : from_windows_1252(cell)) != header[j]) return false;
  }
  // A header of nothing but numbers cannot be told from a row.
  return !std::ranges::all_of(header, [](const std::string& name) { return name.empty() || is_value(name); });
}

bool Layout::is_row(const Record& record) const {
  if (record.blank() || repeats_header(record)) return false;
  // "#12" may be an identifier, so a line that fits the table is a comment only if it reads like one.
  return !record.commented() || (fits(record) && !record.fields.front().starts_with("# ") &&
                                 !(delimiter == ' ' && record.fields.front() == "#"));
}

std::size_t lines_to_skip(const ReadOptions& options) {
  std::size_t count = 0;
  const char* end = options.skip.data() + options.skip.size();
  const auto [stop, error] = std::from_chars(options.skip.data(), end, count);
  if (!options.skip.empty() && (error != std::errc() || stop != end)) {
    refuse("--skip must be a number of lines, not '{}'", printable(options.skip));
  }
  return count;
}

Layout find_layout(const std::string& file, std::string_view start, const ReadOptions& options,
                   const ReadContext& context, const CellRules& rules) {
  Layout layout;
  if (std::ranges::count(start, '\r') >
      2 * std::ranges::count(start, '\n') + (start.find('\n') != start.npos)) {
    layout.newline = '\r';
  }
  std::size_t begin = start.starts_with("\xEF\xBB\xBF") ? 3 : 0;
  for (std::size_t left = lines_to_skip(options); left > 0 && begin < start.size(); --left) {
    begin = next_line(start, begin);
  }
  std::string delimiters{'\t', ';', '|', ',', no_delimiter, ' '};
  if (const char declared = declared_delimiter(start.substr(begin, next_line(start, begin) - begin))) {
    delimiters = {declared};
    begin = next_line(start, begin);
  }
  if (!options.delimiter.empty()) delimiters = {chosen_delimiter(options.delimiter)};

  std::unordered_set<std::string> expected;
  for (const std::string& name : context.expected) expected.insert(fold(name));
  const bool named = !options.columns.empty();
  const auto suits_names = [&](const Reading& reading) {
    const std::size_t count = options.columns.size();
    const bool padded = reading.fields > count && reading.lines.back().width <= count;
    return std::tuple(reading.fields == count || padded, reading.fields > 1 && reading.delimiter != ' ');
  };
  std::optional<Reading> best;
  for (const char delimiter : delimiters) {
    if (delimiters.size() > 1 && delimiter != no_delimiter && start.find(delimiter, begin) == start.npos)
      continue;
    Reading reading(start, begin, delimiter, rules, expected);
    // Nothing but separators is an empty file, whatever another delimiter would make of them.
    if (reading.lines.empty()) break;
    if (!named) reading.find_header(!options.skip.empty());
    if (!best || (named ? suits_names(reading) > suits_names(*best) : reading.merit() > best->merit())) {
      best = std::move(reading);
    }
  }
  layout.delimiter = best ? best->delimiter : delimiters.size() == 1 ? delimiters.front() : ',';
  if (named) {
    // With no row yet to show the delimiter, or a ragged one, several names still mean several fields.
    if (layout.delimiter == no_delimiter && options.columns.size() > 1) layout.delimiter = ',';
    name_columns(file, options.columns, 0, layout);
    layout.data_offset = begin;
    layout.certain_header = layout.has_expected = true;
    return layout;
  }
  if (!best) refuse("{} is empty{}", file, options.skip.empty() ? "" : " after the lines of --skip");
  if (best->header_is_data()) {
    refuse("{} seems to have no header, since its first row holds numbers; name its columns with --columns",
           file);
  }
  const Line& header = best->lines[best->header];
  if (best->header > 0) {
    const auto above = std::ranges::count(start.substr(0, header.begin), layout.newline);
    layout.notes.push_back(fmt::format("The header is line {}; --skip chooses another.", above + 1));
  }
  name_columns(file, header.cells, best->has_row_names(), layout);
  layout.data_offset = header.end;
  layout.has_expected = best->matches > 0;
  layout.certain_header = !has_value(header) && (layout.has_expected || best->word_above_values());
  return layout;
}

}  // namespace fedric::readers
