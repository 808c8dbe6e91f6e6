#include "node/readers/text/row_pattern.h"

#include "node/readers/cells/kind_tally.h"
#include "node/readers/cells/times.h"

namespace fedric::readers {
namespace {

constexpr std::string_view sure_labels =
    "|total|totals|grand total|subtotal|sum|mean|average|avg|median|std dev|std. dev|stdev|stddev|standard "
    "deviation|summe|gesamt|ergebnis|gesamtergebnis|insgesamt|mittelwert|totaal|totale|somme|moyenne|suma|"
    "promedio|合計|合计|平均|итого|";
constexpr std::string_view other_labels =
    "|min|max|minimum|maximum|sd|s.d|std|se|sem|cv|%cv|cv%|rsd|%rsd|count|n|range|variance|overall|all|";
constexpr std::string_view comment_names =
    "|comment|comments|note|notes|remark|remarks|annotation|event|events|marker|kommentar|bemerkung|";

using Rows = std::vector<const Line*>;

bool is_measured(std::string_view cell) { return reads_as_quantity(cell) || read_time(cell).any(); }

std::size_t fraction_bytes(std::string_view cell) {
  const std::size_t mark = cell.find_last_of(".,");
  return mark == cell.npos ? 0 : cell.size() - mark - 1;
}

/// Finds a run of lines with values, unbroken by prose or a gap: the first, or with `preamble` the longest.
Rows find_body(std::span<const Line> lines, bool preamble, const CellRules& rules, const TextFormat& format) {
  Rows best, run;
  for (const Line& line : lines) {
    if (line.comment && (!format.pattern.hash_rows || line.cells.size() < format.least_fields)) continue;
    if (std::ranges::all_of(line.cells, [&](const auto& cell) { return rules.is_missing(cell, true); }))
      continue;
    const bool is_row =
        line.width <= format.most_fields && std::ranges::any_of(line.cells, [](const auto& cell) {
          return is_measured(cell) || boolean_spelling(cell);
        });
    if (!is_row || (line.after_blank && run.size() > 1 && !run.back()->after_blank)) {
      if (run.size() > best.size()) best = run;
      if (best.size() > 1 && !preamble) return best;
      run.clear();
    }
    if (is_row) run.push_back(&line);
  }
  return run.size() > best.size() ? run : best;
}

/// True if most rows start with #, as where it stands for "number".
bool has_hash_rows(std::span<const Line> lines, const TextFormat& format) {
  std::size_t plain = 0, joined = 0, spaced = 0;
  for (const Line& line : lines) {
    if (line.cells.size() < format.least_fields || line.width > format.most_fields || !has_value(line))
      continue;
    ++(!line.comment ? plain : line.cells.front().starts_with("# ") ? spaced : joined);
  }
  return joined > plain || (plain == 0 && spaced > 1);
}

/// Drops the rows with a label from the end of `body`, unless all have one. Returns the labels of the others.
std::set<std::string> drop_summaries(Rows& body, const TextFormat& format) {
  std::size_t kept = body.size();
  while (kept > 0 && !summary_label(body[kept - 1]->cells, format).text.empty()) --kept;
  if (kept > 0) body.resize(kept);
  std::set<std::string> labels;
  for (const Line* row : body) labels.insert(summary_label(row->cells, format).text);
  return labels;
}

std::vector<bool> fields_with_values(std::span<const Line* const> body, std::size_t fields,
                                     const CellRules& rules) {
  constexpr std::size_t enough_cells = 25;
  std::vector<bool> has_values(fields);
  for (std::size_t j = 0; j < fields; ++j) {
    std::size_t values = 0, filled = 0;
    for (const Line* row : body) {
      if (j >= row->width || rules.is_missing(row->cells[j], true)) continue;
      // ND is North Dakota too.
      if (const auto censored = read_censored(row->cells[j]); censored && !censored->limit) continue;
      values += is_measured(row->cells[j]);
      if (++filled == enough_cells) break;
    }
    has_values[j] = 2 * values > filled;
  }
  return has_values;
}

void measure_last_cells(std::string_view start, const Rows& body, RowPattern& pattern) {
  constexpr std::size_t enough_rows = 20;
  std::vector<std::size_t> fractions;
  std::size_t longest = 0;
  for (const Line* row : body) {
    if (!is_line_end(start[row->end - 1])) continue;
    fractions.push_back(fraction_bytes(row->cells.back()));
    longest = std::max(longest, row->cells.back().size());
  }
  if (fractions.size() < enough_rows) return;
  std::ranges::sort(fractions);
  pattern.last_fraction = fractions[fractions.size() * 3 / 4];
  pattern.last_length = longest;
}

/// The fewest fields that a row may have. A few short rows are errors. Many mean that the writer omits
/// trailing fields, except in a space-delimited file, where a gap in the middle would look the same.
std::size_t fewest_fields(std::span<const Line* const> body, const CellRules& rules,
                          const TextFormat& format) {
  const std::size_t all = format.least_fields;
  const std::vector<bool>& has_values = format.pattern.has_values;
  // A short row that lacks a field in its middle ends with a cell unlike those of the full rows.
  const auto ends_in_place = [&](const Line* row) {
    const std::size_t j = row->cells.size() - 1;
    if (rules.is_missing(row->cells[j], true)) return true;
    bool unlike = false;
    for (const Line* full : body) {
      if (full->cells.size() < all || rules.is_missing(full->cells[j], true)) continue;
      if (is_measured(full->cells[j]) == is_measured(row->cells[j])) return true;
      unlike = true;
    }
    return !unlike;
  };
  std::map<std::size_t, std::size_t> short_rows;
  for (const Line* row : body)
    if (row->cells.size() < all && ends_in_place(row)) ++short_rows[row->cells.size()];
  for (const auto& [fields, rows] : short_rows) {
    const bool lacks_values = std::find(has_values.begin() + static_cast<std::ptrdiff_t>(fields),
                                        has_values.end(), true) != has_values.end();
    const bool lacks_one = fields + 1 == all;
    if (lacks_one && !lacks_values && is_listed(format.header.back(), comment_names)) return fields;
    if (format.delimiter == ' ' || rows < 2 || fields < 2) continue;
    if (lacks_values ? lacks_one && 2 * rows >= body.size() : 4 * rows >= body.size()) return fields;
  }
  return all;
}

/// True if a line has a word where rows have values, and shares no cell with them.
bool reads_as_units(const Line& line, const Rows& body, const CellRules& rules, const RowPattern& pattern) {
  // USGS RDB files have a line that gives each column's width and type, such as 14n.
  const auto is_format = [](const std::string& cell) {
    return cell.size() > 1 && cell.find_first_not_of("0123456789") == cell.size() - 1 &&
           is_listed(cell.substr(cell.size() - 1), "|s|d|n|");
  };
  if (std::ranges::all_of(line.cells, is_format) && body.size() > 1 &&
      !std::ranges::any_of(body.back()->cells, is_format))
    return true;
  std::size_t words = 0, ones = 0;
  for (std::size_t j = 0; j < std::min(line.width, pattern.has_values.size()); ++j) {
    const std::string& cell = line.cells[j];
    if (rules.is_missing(cell, true)) continue;
    const auto shares = [&](const Line* row) {
      return row != &line && j < row->width && row->cells[j] == cell;
    };
    // 1 and 1/s are units, though they read as quantities.
    if (pattern.has_values[j] && (cell == "1" || cell.starts_with("1/")) && !read_time(cell).any()) {
      ones += cell == "1";
      continue;
    }
    if (std::ranges::any_of(body, shares) || boolean_spelling(cell).value_or(4) < 4) return false;
    if (!pattern.has_values[j]) continue;
    if (is_measured(cell)) return false;
    // Count neither a mistyped number, which starts with a digit, nor a spreadsheet error such as #DIV/0!.
    words +=
        !is_digit(cell.front()) && !(cell.starts_with('#') && cell.find_last_of("!?#") == cell.size() - 1);
  }
  return words > ones;
}

/// The lines above the first row that are units, notes or rules.
Rows lines_above_rows(std::string_view start, std::span<const Line> lines, const Rows& body,
                      const CellRules& rules, const TextFormat& format) {
  const RowPattern& pattern = format.pattern;
  Rows above;
  std::size_t certain = 0;
  for (const Line& line : lines) {
    const bool fits = line.cells.size() >= format.least_fields && line.width <= format.most_fields;
    const bool spaced = line.cells.front() == "#" || line.cells.front().starts_with("# ");
    if (line.comment && (!fits || (spaced && !pattern.hash_rows))) {
      above.push_back(&line);
      continue;
    }
    const CellCounts counts = compare_to_rows(line.cells, fits, pattern, rules);
    const std::string_view text = start.substr(line.begin, line.end - line.begin);
    const bool ruled =
        is_fence(text) ||
        (is_rule(text) && (!fits || (format.delimiter == '|' && text.find("--") != text.npos)));
    // Where rows start with a name, one with values may be a row whose name holds the delimiter.
    const bool could_be_row = counts.value_first || (!pattern.starts_with_value() && has_value(line));
    const bool prose = !fits && pattern.known && !could_be_row && std::ranges::count(text, '"') % 2 == 0;
    if (ruled || prose || reads_as_units(line, body, rules, pattern)) {
      above.push_back(&line);
      certain = above.size();
    } else if (!counts.value_first && counts.words > 0 && counts.words >= counts.values) {
      // A setting such as "Gain, 2" is a faulty row, unless more of the preamble follows it.
      above.push_back(&line);
    } else {
      break;
    }
  }
  above.resize(certain);
  return above;
}

std::size_t line_number(std::string_view start, const Line& line, const TextFormat& format) {
  return static_cast<std::size_t>(std::ranges::count(start.substr(0, line.begin), format.newline)) + 1;
}

}  // namespace

void learn_rows(std::string_view start, std::span<const Line> lines, bool preamble, const CellRules& rules,
                TextFormat& format) {
  RowPattern& pattern = format.pattern;
  pattern.hash_rows = format.all_rows || has_hash_rows(lines, format);
  Rows body = find_body(lines, preamble, rules, format);
  pattern.known = !body.empty();
  pattern.ordinary_labels = drop_summaries(body, format);
  // Skip the first row, which may be an oscilloscope's line of units with numeric settings in it.
  const auto typical = std::span(body).subspan(body.size() > 2 ? 1 : 0);
  pattern.has_values = fields_with_values(typical, format.most_fields, rules);
  measure_last_cells(start, body, pattern);

  const std::size_t all = format.least_fields;
  // If no row is as long as --columns, the names were miscounted, so short rows stay errors.
  if (!preamble || std::ranges::any_of(body, [&](const Line* row) { return row->cells.size() >= all; }))
    format.least_fields = fewest_fields(body, rules, format);
  if (const Rows above = lines_above_rows(start, lines, body, rules, format); !above.empty()) {
    const std::size_t first = line_number(start, *above.front(), format);
    format.notes.push_back(skipped_note(line_number(start, *above.back(), format) + 1 - first, first,
                                        "as units or notes above the rows"));
    format.data_offset = above.back()->end;
    const auto next = lines.subspan(above.size());
    const CellCounts counts =
        next.empty() || next[0].comment ? CellCounts() : compare_to_rows(next[0].cells, true, pattern, rules);
    if (counts.words > 0 && !counts.value_first)
      format.notes.push_back(doubtful_row_note(line_number(start, next[0], format)));
  }
  // The footer's rules find a total only below the rows.
  const auto label_of = [&](const Line* row) { return summary_label(row->cells, format); };
  if (!format.all_rows && body.size() > 2 && label_of(body.front()).sure &&
      std::ranges::all_of(typical, [&](const Line* row) { return label_of(row).text.empty(); }))
    format.notes.push_back(doubtful_row_note(line_number(start, *body.front(), format)));
  if (format.least_fields < all) {
    const Line* first = *std::ranges::find_if(body, [&](const Line* row) { return row->cells.size() < all; });
    format.notes.push_back(
        fmt::format("Rows have up to {} fewer than the header, starting at line {}; what they lack was taken "
                    "to be at their end, and read as missing.",
                    counted(all - format.least_fields, "field"), line_number(start, *first, format)));
  }
}

CellCounts compare_to_rows(std::span<const std::string> cells, bool fits, const RowPattern& pattern,
                           const CellRules& rules) {
  CellCounts counts;
  for (std::size_t j = 0; j < std::min(cells.size(), pattern.has_values.size()); ++j) {
    if (!pattern.has_values[j] || rules.is_missing(cells[j], true)) continue;
    const bool value = fits ? is_measured(cells[j]) : is_value(cells[j]);
    counts.value_first |= value && counts.words == 0;
    ++(value ? counts.values : counts.words);
  }
  return counts;
}

bool hides_rows(std::string_view record, const TextFormat& format, const CellRules& rules) {
  std::size_t end = record.find(format.newline);
  if (end >= record.size() - 1 ||
      static_cast<std::size_t>(std::ranges::count(record.substr(0, end), format.delimiter)) + 1 <
          format.least_fields)
    return false;
  Record line;
  for (std::size_t at = end + 1; at < record.size(); at = end + 1) {
    end = std::min(record.find(format.newline, at), record.size());
    line.split(record.substr(at, end - at), format.delimiter);
    if (!format.fits(line)) continue;
    std::vector<std::string> cells;
    cells.reserve(line.fields.size());
    for (const std::string_view field : line.fields)
      cells.emplace_back(trim(field.substr(0, field.find('"'))));
    const CellCounts counts = compare_to_rows(cells, true, format.pattern, rules);
    if (counts.values > 0 && counts.words == 0) return true;
  }
  return false;
}

Label summary_label(std::span<const std::string> cells, const TextFormat& format) {
  const bool indexed = !format.fields.empty() && format.fields.front() > 0 && is_value(cells.front());
  const auto first =
      std::ranges::find_if(cells.subspan(indexed), [](const std::string& cell) { return !cell.empty(); });
  if (first == cells.end() || is_digit(first->front()) || is_digit(first->back()) || first->size() > 60)
    return {};
  std::string_view word = *first;
  // As in "**Total**", "Mean (n=6)" and "Avg.:".
  word.remove_prefix(std::min(word.find_first_not_of('*'), word.size()));
  word = word.substr(0, word.find_first_of("(:*"));
  word = word.substr(0, word.find_last_not_of(". ") + 1);
  if (word.empty() || std::ranges::any_of(word, is_digit)) return {};
  const std::string folded = fold(word);
  const bool sure = is_listed(folded, sure_labels);
  if (!sure && !is_listed(folded, other_labels)) return {};
  return {fold(*first), static_cast<std::size_t>(first - cells.begin()), sure};
}

bool is_fence(std::string_view line) { return line.starts_with("```") || line.starts_with("~~~"); }

bool is_rule(std::string_view line) {
  line = trim(line);
  const bool marks_only = line.find_first_not_of("-=_+:| \t,;") == line.npos;
  return marks_only &&
         std::ranges::count_if(line, [](char c) { return c == '-' || c == '=' || c == '_'; }) > 1;
}

bool looks_complete(std::string_view cell, const RowPattern& pattern) {
  cell = trim(cell.substr(0, cell.find('\0')));
  if (pattern.last_fraction > 0) return fraction_bytes(cell) >= pattern.last_fraction;
  return cell.size() >= pattern.last_length;
}

}  // namespace fedric::readers
