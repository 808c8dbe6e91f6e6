#include "node/readers/layout.h"

#include <algorithm>
#include <cctype>
#include <charconv>
#include <tuple>
#include <unordered_set>

#include "core/refuse.h"
#include "core/size_limits.h"
#include "core/text.h"
#include "node/readers/column_index.h"
#include "node/readers/header_search.h"
#include "node/readers/input.h"

namespace fedric::readers {
namespace {

/// False for what may be part of a number, a quote or a line end.
bool can_delimit(char c) {
  return std::isalnum(static_cast<unsigned char>(c)) == 0 &&
         std::string_view("\"+-.\r\n\0", 7).find(c) == std::string_view::npos;
}

char chosen_delimiter(const std::string& option) {
  if (option == "tab" || option == "\\t") return '\t';
  if (option == "space") return ' ';
  if (option.size() != 1 || !can_delimit(option.front())) {
    refuse("--delimiter must be tab, space or one character that no number holds, not '{}'",
           printable(option));
  }
  return option.front();
}

/// The delimiter that a spreadsheet's "sep=;" line declares, or 0.
char declared_delimiter(std::string_view line) {
  if (line.starts_with('"')) line.remove_prefix(1);
  if (line.size() < 5 || !spells(line.substr(0, 4), "sep=") || !can_delimit(line[4])) return '\0';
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
  // This is how CSV writers keep a lone empty cell apart from a blank line.
  if (most_fields == 1 && record.fields.size() == 1 && record.starts_quoted && record.blank()) return true;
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
