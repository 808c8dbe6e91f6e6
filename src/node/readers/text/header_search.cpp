#include "node/readers/text/header_search.h"

#include <set>

#include "node/readers/cells/times.h"

namespace fedric::readers {
namespace {

void measure(Line& line) {
  line.filled = line.cells.size() - static_cast<std::size_t>(std::ranges::count(line.cells, std::string()));
  line.width = line.cells.size();
  while (line.width > 0 && line.cells[line.width - 1].empty()) --line.width;
}

/// True if one of the six lines after the first has a quantity under a cell for which `is_name` holds.
bool has_values_below(std::span<const Line> lines, char delimiter, const auto& is_name) {
  const Line& line = lines.front();
  for (const Line& row : lines.subspan(1, std::min<std::size_t>(lines.size() - 1, 6))) {
    if (row.comment || (delimiter == ' ' && row.width != line.width)) continue;
    for (std::size_t j = 0; j < std::min(line.width, row.width); ++j)
      if (is_name(line.cells[j]) && reads_as_quantity(row.cells[j])) return true;
  }
  return false;
}

}  // namespace

bool is_value(std::string_view cell) { return read_number(cell).any() || read_time(cell).any(); }
bool has_value(const Line& line) { return std::ranges::any_of(line.cells, is_value); }

bool has_value(const Record& record) { return std::ranges::any_of(record.fields, is_value, trim); }

std::size_t next_line(std::string_view text, std::size_t at) {
  at = text.find_first_of("\r\n", at);
  return at == text.npos ? text.size() : at + (text.substr(at).starts_with("\r\n") ? 2 : 1);
}

std::vector<Line> split_lines(std::string_view text, std::size_t begin, char delimiter,
                              const CellRules& rules, std::size_t enough) {
  std::vector<Line> lines;
  Record record;
  bool after_blank = false;
  for (std::size_t at = begin, counted = 0; at < text.size() && counted < enough;) {
    // A comment or a title need not close its quotes.
    std::size_t end = at + record.split(text.substr(at), delimiter);
    if (record.commented() || record.fault != Record::Fault::none) {
      end = next_line(text, at);
      record.split(text.substr(at, end - at), delimiter);
    }
    if (!record.blank()) {
      Line line{.begin = at,
                .end = end,
                .comment = record.commented(),
                .starts_quoted = record.starts_quoted,
                .ends_quoted = text[text.find_last_not_of("\r\n", end - 1)] == '"',
                .after_blank = after_blank};
      std::string scratch;
      for (const std::string_view field : record.fields) line.cells.emplace_back(rules.clean(field, scratch));
      measure(line);
      counted += !line.comment;
      // Of a long run of comments, only the last could be the header.
      if (lines.size() > 200 && line.comment && lines.back().comment) lines.pop_back();
      lines.push_back(std::move(line));
    }
    after_blank = record.blank();
    at = end;
  }
  return lines;
}

Candidate::Candidate(std::string_view text, std::size_t begin, char separator, const CellRules& rules,
                     const std::unordered_set<std::string>& expected)
    : delimiter(separator),
      lines(split_lines(text, begin, separator, rules, 60)),
      rules_(&rules),
      expected_(&expected) {
  for (Line& line : lines)
    if (line.comment) uncomment(line);
  count_fields();
}

void Candidate::find_header(bool first_line) {
  const auto is_full = [&](const Line& line) { return !line.comment && spans_table(line); };
  const std::size_t first_full = std::ranges::find_if(lines, is_full) - lines.begin();
  header = first_line || first_full == lines.size() ? 0 : first_full;
  if (!first_line) choose_by_names(first_full);
  matches = count_matches(lines[header]);
  if (matches > 0 || first_line) return;
  // A title has several words, so in a space-delimited file only position tells the header from a title.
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

bool Candidate::header_is_data() const {
  const Line& line = lines[header];
  if (matches > 0 || !has_value(line) || word_above_values()) return false;
  std::vector<double> numbers;
  for (const std::string& cell : line.cells)
    if (const auto number = read_number(cell).point) numbers.push_back(*number);
  const auto breaks_run = [](double a, double b) { return b != a + 1; };
  const bool years = numbers.size() > 1 && numbers.size() < line.filled && numbers.front() > 1000 &&
                     std::ranges::adjacent_find(numbers, breaks_run) == numbers.end();
  return !years;
}

bool Candidate::word_above_values() const {
  const Line& line = lines[header];
  const std::size_t shift = has_row_names();
  for (std::size_t j = 0; j < line.width; ++j) {
    if (rules_->is_missing(line.cells[j], true) || is_value(line.cells[j])) continue;
    for (const Line& row : below())
      if (!row.comment && j + shift < row.width && is_value(row.cells[j + shift])) return true;
  }
  return false;
}

bool Candidate::has_row_names() const {
  std::set<std::string_view> seen;
  bool quoted_or_words = true, counting = true, last_filled = false;
  if (lines[header].cells.size() + 1 != fields) return false;
  for (const Line& row : below()) {
    if (row.comment || row.cells.size() != fields) continue;
    const std::string& name = row.cells.front();
    if (!seen.insert(name).second) break;
    quoted_or_words &= row.starts_quoted || !is_value(name);
    counting &= name == std::to_string(seen.size()) || name == std::to_string(seen.size() - 1);
    last_filled |= row.width == fields;
  }
  const bool may_be_decimals = delimiter == ',';
  return last_filled && seen.size() >= std::min<std::size_t>(below().size(), 3) &&
         (quoted_or_words || (counting && seen.size() > 2 && !may_be_decimals));
}

bool Candidate::is_quoted_like_r() const {
  const Line& line = lines[header];
  for (const Line& row : below()) {
    if (row.comment || row.cells.size() != fields) continue;
    if (!row.starts_quoted || (row.ends_quoted && read_number(row.cells.back()).any())) return false;
  }
  // A first name such as "id" more likely belongs to the field that would be left out.
  const bool names_rows =
      is_listed(line.cells.front(), "|id|name|sample|subject|patient|label|key|date|time|timestamp|");
  const bool numbered =
      std::ranges::all_of(below(), [](const Line& row) { return read_number(row.cells.front()).any(); });
  return line.starts_quoted && line.ends_quoted && (numbered || !names_rows);
}

Candidate::Score Candidate::score() const {
  const Line& line = lines[header];
  const bool as_wide = (line.width <= fields && line.cells.size() >= widest_) || has_row_names();
  const bool splits = line.cells.size() > 1 || has_row_names();
  const bool is_table = as_wide && (splits || delimiter == no_delimiter) && !header_is_data();
  // Any file is regular when read as one column, which must not beat a real table with a few faulty rows.
  const bool whole_lines = delimiter == no_delimiter || delimiter == ' ';
  const bool reads = !whole_lines || matches > 0 || has_value(lines.back());
  return Score(matches, is_table && reads && 2 * regular_ > below().size(), splits && !whole_lines, is_table,
               splits && fields > 1 && (delimiter != ' ' || header == 0));
}

void Candidate::uncomment(Line& line) const {
  std::string& first = line.cells.front();
  if (expected_->contains(fold(first))) return;
  if (first != "#") {
    first = std::string(trim(std::string_view(first).substr(1)));
  } else if (delimiter == ' ' && line.cells.size() > 1) {
    line.cells.erase(line.cells.begin());
  }
  measure(line);
}

void Candidate::count_fields() {
  std::map<std::size_t, std::size_t> votes;
  for (std::size_t i = 0; i < lines.size(); ++i)
    votes[lines[i].cells.size()] += lines[i].comment ? 0 : lines.size() + i;
  if (votes.empty()) return;
  fields = std::ranges::max_element(votes, {}, [](const auto& vote) { return vote.second; })->first;
  for (const Line& line : lines) {
    if (line.comment || line.cells.size() != fields) continue;
    ++regular_;
    widest_ = std::max(widest_, line.width);
    fullest_ = std::max(fullest_, line.filled);
  }
}

bool Candidate::spans_table(const Line& line) const {
  const bool index_and_one = line.filled == 1 && line.width == 2 && widest_ == 2;
  return line.width <= fields && line.cells.size() + 1 >= widest_ &&
         (2 * line.filled > fullest_ || index_and_one);
}

std::size_t Candidate::count_matches(const Line& line) const {
  if (expected_->empty()) return 0;
  std::unordered_set<std::string> found;
  for (const std::string& cell : line.cells)
    if (std::string name = fold(cell); expected_->contains(name)) found.insert(std::move(name));
  // A data row may hold "y" or "1" by chance, so in a line with values a name must be unlike the cell below.
  if (!has_value(line) || &line == &lines.back()) return found.size();
  const Line& next = *(&line + 1);
  for (std::size_t j = 0; j < std::min(line.width, next.width); ++j) {
    const std::string name = fold(line.cells[j]), under = fold(next.cells[j]);
    if (name == under || (name.size() == 1 && under.size() == 1 && !is_value(under))) found.erase(name);
  }
  return found.size();
}

void Candidate::choose_by_names(std::size_t first_full) {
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
    // In a tie, the first line that spans the table beats a comment or a title.
    if (plausible && (count > best || (count == best && best > 0 && i == first_full))) {
      best = count;
      header = i;
    }
  }
}

std::optional<std::size_t> find_later_header(std::string_view text, const Candidate& found,
                                             std::string_view delimiters, const CellRules& rules,
                                             const std::unordered_set<std::string>& expected) {
  constexpr std::size_t most_lines = 2000;
  const Line& first = found.lines[found.header];
  const bool doubtful = has_value(first);
  if (!doubtful && found.matches == expected.size()) return std::nullopt;
  // A header with no values and some expected names is replaced only by one that has all of them.
  const std::size_t needed =
      doubtful || found.matches == 0 ? std::max<std::size_t>(found.matches, 1) : expected.size();
  const auto is_expected = [&](const std::string& cell) {
    return !cell.empty() && expected.contains(fold(cell));
  };
  const auto is_word = [&](const std::string& cell) {
    return !rules.is_missing(cell, true) && !reads_as_quantity(cell);
  };
  std::optional<std::size_t> best;
  std::size_t best_count = 0;
  for (const char delimiter : delimiters) {
    if (delimiter == no_delimiter || text.find(delimiter, first.end) == text.npos) continue;
    const std::vector<Line> lines = split_lines(text, first.end, delimiter, rules, most_lines);
    for (std::size_t i = 0; i < lines.size(); ++i) {
      const Line& line = lines[i];
      if (line.filled < 2) continue;
      std::set<std::string> names;
      for (const std::string& cell : line.cells)
        if (is_expected(cell)) names.insert(fold(cell));
      const std::span rest = std::span(lines).subspan(i);
      if (names.size() >= needed && names.size() > best_count) {
        const bool plausible = !has_value(line) || names.size() > std::max<std::size_t>(found.matches, 1);
        if (!plausible || !has_values_below(rest, delimiter, is_expected)) continue;
        best = line.begin;
        best_count = names.size();
      } else if (!best && doubtful && found.matches == 0 && delimiter == found.delimiter && !line.comment &&
                 line.cells.size() >= found.fields && !has_value(line) &&
                 std::ranges::all_of(std::span(line.cells).first(line.width), is_word) &&
                 has_values_below(rest, delimiter, is_word)) {
        best = line.begin;
      }
    }
  }
  return best;
}

}  // namespace fedric::readers
