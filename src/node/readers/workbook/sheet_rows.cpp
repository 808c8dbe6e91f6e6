#include "node/readers/workbook/sheet_rows.h"

#include <fast_float/fast_float.h>

#include <cmath>

#include "support/size_limits.h"

namespace fedric::readers {
namespace {

struct Place {
  std::uint32_t column, row;
};

/// Parses a cell reference such as C5. Nothing if it is invalid or outside Excel's grid.
std::optional<Place> place_of(std::string_view name) {
  std::uint32_t column = 0;
  std::size_t at = 0;
  for (; at < std::min<std::size_t>(name.size(), 3) && name[at] >= 'A'; ++at) {
    const int letter = (name[at] | 32) - 'a' + 1;
    if (letter < 1 || letter > 26) return std::nullopt;
    column = 26 * column + static_cast<std::uint32_t>(letter);
  }
  const std::uint32_t row = read_count(name.substr(at)).value_or(0);
  if (column == 0 || column > limits::sheet_columns || row == 0 || row > limits::sheet_rows)
    return std::nullopt;
  return Place{column - 1, row};
}

}  // namespace

SheetRows::SheetRows(const Workbook& workbook, const Sheet& sheet)
    : workbook_(workbook), xml_(workbook.archive(), sheet.part) {
  while (!in_rows_ && xml_.next_child(1)) {
    in_rows_ = xml_.name() == "sheetData";
    if (xml_.name() != "cols") continue;
    while (xml_.next_child(2, "col"))
      if (xml_.flag("hidden") && hidden_columns_.size() < limits::sheet_columns)
        hidden_columns_.emplace_back(xml_.count("min").value_or(0), xml_.count("max").value_or(0));
  }
}

bool SheetRows::is_hidden_column(std::uint32_t column) const {
  return std::ranges::any_of(hidden_columns_,
                             [&](const auto& run) { return run.first <= column + 1 && column < run.second; });
}

bool SheetRows::next() {
  cells_.clear();
  while (in_rows_ && cells_.empty()) {
    in_rows_ = xml_.next_child(2, "row");
    if (in_rows_) read_row();
  }
  return in_rows_;
}

void SheetRows::read_row() {
  const std::uint32_t previous = number_;
  const std::optional<std::uint32_t> given = xml_.count("r");
  number_ = given.value_or(previous + 1);
  hidden_ = xml_.flag("hidden");
  row_bytes_ = 0;
  if (number_ <= previous || number_ > limits::sheet_rows) {
    xml_.refuse_damage(fmt::format("the row after row {} is out of order, or past the limit of {} rows",
                                   previous, limits::sheet_rows));
  }
  for (std::uint32_t column = 0; xml_.next_child(3, "c"); ++column) {
    const std::string_view name = xml_.attribute("r");
    const std::optional<Place> place = name.empty() ? Place{column, number_} : place_of(name);
    if (place && !given && column == 0) number_ = std::max(number_, place->row);
    if (!place || place->row != number_ || place->column < column || column == limits::sheet_columns) {
      xml_.refuse_damage(fmt::format("a cell of row {} is out of order, or past the limit of {} columns",
                                     number_, limits::sheet_columns));
    }
    column = place->column;
    read_cell(column);
  }
}

void SheetRows::read_cell(std::uint32_t column) {
  const std::string type(xml_.attribute("t"));
  const std::uint32_t style = xml_.count("s").value_or(0);
  Cell cell{column};
  bool stored = false;
  while (xml_.next_child(4)) {
    const bool is_value = xml_.name() == "v", is_string = xml_.name() == "is";
    if (xml_.name() == "f") {
      std::string formula;
      xml_.append_text(formula);
      cell.formula = true;
      cell.reach = reach_of(formula, column, number_);
    }
    stored |= is_value || is_string;
    if (is_value || is_string) cell.text.clear();
    if (is_value) xml_.append_text(cell.text);
    if (is_string) append_rich_text(xml_, cell.text);
  }
  const bool is_text = type == "str" || type == "inlineStr";
  if (!is_text) cell.text = std::string(trim(cell.text));
  if (cell.formula && (is_text ? !stored : cell.text.empty())) {
    cell.kind = Cell::Kind::uncalculated;
  } else {
    cell.zero = cell.formula && !is_text && type != "s" && type != "b" && cell.text == "0";
    if (!cell.text.empty()) interpret(cell, type, style);
    if (trim(cell.text).empty()) return;
  }
  workbook_.check_expansion(static_cast<double>(bytes_ += cell.text.size()));
  row_bytes_ += cell.text.size();
  if (row_bytes_ > limits::line_bytes)
    refuse_at({workbook_.name(), number_, true}, "the row is longer than the limit of {} MB",
              limits::line_bytes >> 20);
  cells_.push_back(std::move(cell));
}

void SheetRows::interpret(Cell& cell, std::string_view type, std::uint32_t style) const {
  using enum Cell::Kind;
  if (type.empty() || type == "n") return interpret_number(cell, style);
  cell.kind = type == "e" ? error : type == "b" || type == "d" ? plain : text;
  if (type == "s") {
    const auto index = read_count(cell.text);
    const auto shared = index ? workbook_.shared_string(*index) : std::nullopt;
    if (!shared) refuse_cell(cell.column, "refers to a shared string that is missing");
    cell.text = *shared;
  } else if (type == "b") {
    const bool yes = cell.text == "1" || cell.text == "true";
    if (!yes && cell.text != "0" && cell.text != "false")
      refuse_cell(cell.column, "is not the boolean that it claims to be");
    cell.text = yes ? "TRUE" : "FALSE";
  } else if (type == "d" || type == "e" || type == "str" || type == "inlineStr") {
    if (type == "d")
      cell.text = iso_time_text(cell.text, workbook_.format_of(style).value_or(NumberFormat::date),
                                workbook_.from_1904());
    make_one_line(cell.text);
  } else {
    refuse_cell(cell.column, "has a type that is not known");
  }
}

void SheetRows::interpret_number(Cell& cell, std::uint32_t style) const {
  const char* const end = cell.text.data() + cell.text.size();
  double value = 0;
  if (fast_float::from_chars(cell.text.data() + cell.text.starts_with('+'), end, value).ptr != end ||
      cell.text == "+")
    refuse_cell(cell.column, "is not the number that it claims to be");
  const std::optional<NumberFormat> format = workbook_.format_of(style);
  if (!format) refuse_cell(cell.column, "has a style that is missing, and so may be a date or a number");
  if (*format != NumberFormat::number && std::isfinite(value)) {
    cell.text = serial_text(value, *format, workbook_.from_1904());
    cell.kind = cell.text.empty() ? Cell::Kind::error : Cell::Kind::plain;
    // Excel shows an invalid date this way.
    if (cell.text.empty()) cell.text = "########";
  } else if (std::abs(value) < 0x1p53 || cell.text.find_first_not_of("-0123456789") != cell.text.npos) {
    // A longer whole number keeps its digits, since it may be an identifier.
    cell.text = number_text(value);
  }
}

void SheetRows::refuse_cell(std::uint32_t column, std::string_view cause) const {
  refuse_at({workbook_.name(), number_, true},
            "the workbook is damaged: cell {} {}; save it again, or as CSV", cell_name(column, number_),
            cause);
}

std::vector<Range> SheetRows::finish() {
  std::vector<Range> merges;
  while (xml_.next_child(1)) {
    if (xml_.name() == "sheetData") xml_.refuse_damage("it has two lists of rows");
    if (xml_.name() != "mergeCells") continue;
    while (xml_.next_child(2, "mergeCell")) {
      const std::optional<Range> range = range_of(xml_.attribute("ref"));
      if (!range || range->first_column != range->last_column || range->first_row >= range->last_row)
        continue;
      if (merges.size() == limits::workbook_list)
        xml_.refuse_damage(
            fmt::format("it has more merged ranges than the limit of {}", limits::workbook_list));
      merges.push_back(*range);
    }
  }
  return merges;
}

std::optional<Range> range_of(std::string_view name) {
  const auto first = place_of(name.substr(0, name.find(':'))),
             last = place_of(name.substr(name.find(':') + 1));
  if (!first || !last) return std::nullopt;
  return Range{first->row, last->row, first->column, last->column};
}

std::string cell_name(std::uint32_t column, std::uint32_t row) {
  std::string letters;
  for (std::uint32_t rest = column + 1; rest > 0; rest = (rest - 1) / 26)
    letters.insert(letters.begin(), static_cast<char>('A' + (rest - 1) % 26));
  return letters + std::to_string(row);
}

}  // namespace fedric::readers
