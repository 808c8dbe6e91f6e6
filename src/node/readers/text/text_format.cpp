#include "node/readers/text/text_format.h"

#include <cctype>
#include <tuple>
#include <unordered_set>

#include "node/readers/column_index.h"
#include "node/readers/text/header_search.h"
#include "node/readers/text/input.h"
#include "node/readers/text/row_pattern.h"
#include "support/size_limits.h"

namespace fedric::readers {
namespace {

constexpr std::size_t pattern_rows = 200;

/// False for what may be part of a number, a quote or a line end.
bool can_delimit(char c) {
  return std::isalnum(static_cast<unsigned char>(c)) == 0 &&
         std::string_view("\"+-.\r\n\0", 7).find(c) == std::string_view::npos;
}

char chosen_delimiter(const std::string& option) {
  if (option == "tab" || option == "\\t") return '\t';
  if (option == "space") return ' ';
  if (option.size() != 1 || !can_delimit(option.front()))
    refuse("--delimiter must be tab, space or one character that no number holds, not '{}'",
           printable(option));
  return option.front();
}

/// The delimiter that a spreadsheet's "sep=;" line declares, or 0.
char declared_delimiter(std::string_view line) {
  if (line.starts_with('"')) line.remove_prefix(1);
  if (line.size() < 5 || !spells(line.substr(0, 4), "sep=") || !can_delimit(line[4])) return '\0';
  const std::string ignored{line[4], '"', ' ', '\r', '\n'};
  return line.find_first_not_of(ignored, 5) == line.npos ? line[4] : '\0';
}

bool starts_number(std::string_view cell) { return is_digit(cell.front()) || cell.front() == '-'; }

bool is_unnamed(std::string_view name) {
  constexpr std::string_view pandas = "Unnamed: ";
  return name.empty() || (name.starts_with(pandas) && read_number(name.substr(pandas.size())).any());
}

/// `leading` is the number of fields before the first of `cells`.
void name_columns(const std::string& file, std::span<const std::string> cells, std::size_t leading,
                  TextFormat& format) {
  check_column_count(file, cells.size());
  format.most_fields = leading + cells.size();
  for (std::size_t j = 0; j < cells.size(); ++j) {
    if (cells[j].size() > limits::name_bytes)
      refuse("{}: the name of column {} is longer than the limit of {} bytes; check --delimiter and --skip",
             file, j + 1, limits::name_bytes);
    format.header.push_back(fold(cells[j]));
    if (is_unnamed(cells[j])) continue;
    format.names.emplace_back(trim(cells[j]));
    format.fields.push_back(leading + j);
  }
  while (!format.header.empty() && format.header.back().empty()) format.header.pop_back();
  format.least_fields = leading + format.header.size();
}

/// Adds a note on unnamed columns, unless they are empty or just the index that R and pandas write.
void note_unnamed(std::span<const Line> rows, std::size_t leading, bool live, TextFormat& format) {
  std::size_t unnamed = 0;
  for (std::size_t j = leading; j < leading + format.header.size(); ++j) {
    if (std::ranges::binary_search(format.fields, j)) continue;
    const auto filled =
        std::ranges::count_if(rows, [&](const Line& row) { return j < row.width && !row.cells[j].empty(); });
    const bool is_index = j == 0 && (filled > 1 || live);
    unnamed += filled > 0 && !is_index;
  }
  if (unnamed > 0) format.notes.push_back(fmt::format("Left out {}.", counted(unnamed, "unnamed column")));
}

/// Names the columns from the header. Returns 1 if rows start with a row name that it lacks, otherwise 0.
std::size_t name_after_header(const std::string& file, const Candidate& candidate,
                              const std::string& row_names, TextFormat& format) {
  const Line& header = candidate.lines[candidate.header];
  const bool one_short = header.cells.size() + 1 == candidate.fields;
  const bool leading = row_names.empty() ? candidate.has_row_names() : one_short && row_names == "yes";
  name_columns(file, header.cells, leading, format);
  if (one_short && row_names == "no") ++format.most_fields;
  if (leading && row_names.empty() && !candidate.is_quoted_like_r()) {
    format.notes.emplace_back(
        "The header is one name short, so the first field was taken for a row name and every name shifts "
        "right by one column. If it is the last field that has no name, give --row-names no; --row-names yes "
        "confirms the shift.");
  }
  return leading;
}

/// Splits `start` from `begin` by the likeliest of `delimiters`. Nothing if the text is empty.
std::optional<Candidate> best_candidate(std::string_view start, std::size_t begin,
                                        std::string_view delimiters, bool at_header, std::size_t given_names,
                                        const CellRules& rules,
                                        const std::unordered_set<std::string>& expected) {
  const auto suits_names = [&](const Candidate& candidate) {
    const bool padded = candidate.fields > given_names && candidate.lines.back().width <= given_names;
    return std::tuple(candidate.fields == given_names || padded,
                      candidate.fields > 1 && candidate.delimiter != ' ');
  };
  std::optional<Candidate> best;
  for (const char delimiter : delimiters) {
    if (delimiters.size() > 1 && delimiter != no_delimiter && start.find(delimiter, begin) == start.npos)
      continue;
    Candidate candidate(start, begin, delimiter, rules, expected);
    // Nothing but separators is an empty file, whatever another delimiter would make of them.
    if (candidate.lines.empty()) break;
    if (given_names == 0) candidate.find_header(at_header);
    if (!best ||
        (given_names > 0 ? suits_names(candidate) > suits_names(*best) : candidate.score() > best->score())) {
      best = std::move(candidate);
    }
  }
  return best;
}

}  // namespace

bool TextFormat::fits(const Record& record) const {
  if (record.fields.size() < least_fields) return false;
  const auto extra = std::span(record.fields).subspan(std::min(most_fields, record.fields.size()));
  return std::ranges::all_of(extra, [](std::string_view field) { return trim(field).empty(); });
}

bool TextFormat::repeats_header(const Record& record) const {
  std::span<const std::string_view> cells = record.fields;
  if (delimiter == ' ' && cells.size() > header.size() && cells.front() == "#") cells = cells.subspan(1);
  if (cells.size() < header.size() || header.empty()) return false;
  for (std::size_t j = header.size(); j-- > 0;) {
    std::string_view cell = trim(cells[j]);
    if (!cell.empty() && !header[j].empty() && starts_number(cell) != starts_number(header[j])) return false;
    // The byte-order mark of a joined file keeps its first quote from opening the field.
    if (cell.size() > 1 && cell.starts_with('"') && cell.ends_with('"'))
      cell = cell.substr(1, cell.size() - 2);
    if (j == 0 && cell.starts_with('#') && !header[j].starts_with('#')) cell.remove_prefix(1);
    if (fold(is_utf8(cell) ? std::string(cell) : from_windows_1252(cell)) != header[j]) return false;
  }
  // A header of nothing but numbers cannot be told from a row.
  return !std::ranges::all_of(header, [](const std::string& name) { return name.empty() || is_value(name); });
}

bool TextFormat::is_row(const Record& record) const {
  // This is how CSV writers keep a lone empty cell apart from a blank line.
  if (most_fields == 1 && record.fields.size() == 1 && record.starts_quoted && record.blank()) return true;
  if (record.blank() || repeats_header(record)) return false;
  // "#12" may be an identifier, so a line that fits the table is a comment only if it reads like one.
  if (!record.commented()) return true;
  if (!fits(record) || (delimiter == ' ' && record.fields.front() == "#")) return false;
  return !record.fields.front().starts_with("# ") || (pattern.hash_rows && has_value(record));
}

std::size_t lines_to_skip(const ReadOptions& options) {
  if (options.skip.empty()) return 0;
  if (const auto count = read_count<std::size_t>(options.skip)) return *count;
  refuse("--skip must be a number of lines, not '{}'", printable(options.skip));
}

TextFormat find_format(const std::string& file, std::string_view start, const ReadOptions& options,
                       const ReadContext& context, const CellRules& rules) {
  if (!options.row_names.empty() && options.row_names != "yes" && options.row_names != "no")
    refuse("--row-names must be yes or no, not '{}'", printable(options.row_names));
  TextFormat format;
  format.all_rows = options.all_rows == "true";
  if (std::ranges::count(start, '\r') >
      2 * std::ranges::count(start, '\n') + (start.find('\n') != start.npos)) {
    format.newline = '\r';
  }
  std::size_t begin = start.starts_with("\xEF\xBB\xBF") ? 3 : 0;
  for (std::size_t left = lines_to_skip(options); left > 0 && begin < start.size(); --left)
    begin = next_line(start, begin);
  std::string delimiters{'\t', ';', '|', ',', no_delimiter, ' '};
  if (const char declared = declared_delimiter(start.substr(begin, next_line(start, begin) - begin))) {
    delimiters = {declared};
    begin = next_line(start, begin);
  }
  if (!options.delimiter.empty()) delimiters = {chosen_delimiter(options.delimiter)};

  std::unordered_set<std::string> expected;
  for (const std::string& name : context.expected) expected.insert(fold(name));
  const bool named = !options.columns.empty();
  auto best = best_candidate(start, begin, delimiters, !options.skip.empty(), options.columns.size(), rules,
                             expected);
  const auto later = best && !named && options.skip.empty()
                         ? find_later_header(start, *best, delimiters, rules, expected)
                         : std::nullopt;
  if (later) best = best_candidate(start, *later, delimiters, true, 0, rules, expected);
  format.delimiter = best ? best->delimiter : delimiters.size() == 1 ? delimiters.front() : ',';
  if (named) {
    // With no row yet to show the delimiter, or a ragged one, several names still mean several fields.
    if (format.delimiter == no_delimiter && options.columns.size() > 1) format.delimiter = ',';
    name_columns(file, options.columns, 0, format);
    format.data_offset = begin;
    format.certain_header = format.has_expected = true;
    learn_rows(start, split_lines(start, begin, format.delimiter, rules, pattern_rows), true, rules, format);
    return format;
  }
  if (!best) refuse("{} is empty{}", file, options.skip.empty() ? "" : " after the lines of --skip");
  if (best->header_is_data())
    refuse("{} seems to have no header, since its first row holds numbers; name its columns with --columns",
           file);
  const Line& header = best->lines[best->header];
  if (best->header > 0 || later) {
    const auto above =
        static_cast<std::size_t>(std::ranges::count(start.substr(0, header.begin), format.newline));
    format.notes.push_back(
        fmt::format("The header is line {}, so the {} above it {} passed over; --skip chooses another.",
                    above + 1, counted(above, "line"), above == 1 ? "was" : "were"));
  }
  const std::size_t leading = name_after_header(file, *best, options.row_names, format);
  format.data_offset = header.end;
  const std::vector<Line> rows = split_lines(start, header.end, format.delimiter, rules, pattern_rows);
  note_unnamed(rows, leading, context.live, format);
  learn_rows(start, rows, false, rules, format);
  format.has_expected = best->matches > 0;
  format.certain_header = !has_value(header) && (format.has_expected || best->word_above_values());
  return format;
}

}  // namespace fedric::readers
