#include "node/readers/cells.h"

#include <algorithm>
#include <array>
#include <cmath>

#include "core/refuse.h"
#include "core/size_limits.h"
#include "core/text.h"
#include "node/readers/input.h"
#include "node/readers/times.h"

namespace fedric::readers {
namespace {

constexpr std::array<std::string_view, 12> markers{"na",   "n/a",  "nan", "null", "?",    "#n/a",
                                                   "-nan", "+nan", "nat", "#na",  "<na>", "\\n"};
constexpr std::array<std::string_view, 13> level_markers{"NA",   "N/A", "n/a",  "NaN",  "nan", "NAN", "NULL",
                                                         "null", "?",   "#N/A", "<NA>", "\\N", "Null"};

template <typename... Args>
[[noreturn]] void reject(fmt::format_string<Args...> cause, Args&&... args) {
  throw BadCell{fmt::format(cause, std::forward<Args>(args)...)};
}

/// In pairs, false first.
constexpr std::array<std::string_view, 8> booleans{"false", "true", "no", "yes", "f", "t", "n", "y"};

std::optional<std::size_t> boolean_spelling(std::string_view cell) {
  const auto match =
      std::ranges::find_if(booleans, [&](std::string_view word) { return spells(cell, word); });
  if (match == booleans.end()) return std::nullopt;
  return match - booleans.begin();
}

/// `spellings` has a bit for each of `booleans` that a column holds.
ColumnKind boolean_kind(unsigned spellings) {
  const unsigned letters = spellings >> 4;
  if (letters == 0 || letters == 0b0011 || letters == 0b1100) return ColumnKind::boolean;
  const bool one_letter = (spellings & (spellings - 1)) == 0;
  return one_letter ? ColumnKind::letter : ColumnKind::text;
}

/// Records `proof` in a column that has none yet, and returns what the column then holds.
char adopt(std::atomic<char>& settled, char proof) {
  char known = '\0';
  return settled.compare_exchange_strong(known, proof) ? proof : known;
}

/// What the first cell to prove anything proves, or 0.
template <typename Read>
char first_proof(const CellRules& rules, const SelectedColumn& column, bool whole, Read read) {
  char proof = '\0';
  std::string room;
  column.survey(whole, [&](std::string_view cell) {
    cell = rules.clean(cell, room);
    if (!rules.is_missing(cell, true)) proof = read(cell).proves();
    return proof != '\0';
  });
  return proof;
}

}  // namespace

CellRules::CellRules(const ReadOptions& options, const ReadContext& context, Notes& file_notes)
    : notes(file_notes), quote_cells_(context.quote_cells), strict_utf8_(names_utf8(options.encoding)) {
  if (!options.decimal.empty()) {
    if (options.decimal != "." && options.decimal != ",") {
      refuse("--decimal must be '.' or ',', not '{}'", printable(options.decimal));
    }
    usual_mark = decimal = options.decimal.front();
  }
  if (const std::string& order = options.date_order; !order.empty()) {
    if (order != "dmy" && order != "mdy" && order != "ymd") {
      refuse("--date-order must be dmy, mdy or ymd, not '{}'", printable(order));
    }
    date_order = order.front();
  }
  for (const std::string& marker : options.na) {
    markers_.emplace_back(trim(marker));
    const NumberReadings readings = read_number(markers_.back());
    if (readings.ambiguous() && decimal == '\0' && marker.find(',') != marker.npos) continue;
    if (readings.any())
      missing_values.push_back(*readings.under(readings.ambiguous() ? decimal : readings.proves()));
  }
}

std::string_view CellRules::clean(std::string_view cell, std::string& room) const {
  if (std::ranges::all_of(cell, [](char c) { return c > ' ' && c <= '~'; })) return cell;
  if (is_utf8(cell)) return trim(cell);
  if (!strict_utf8_)
    notes.add("Text that is not UTF-8 was read as Windows-1252; --encoding names another code page.");
  room = from_windows_1252(cell);
  return trim(room);
}

bool CellRules::is_missing(std::string_view cell, bool any_case) const {
  if (cell.empty() || std::ranges::find(markers_, cell) != markers_.end()) return true;
  if (!any_case) return std::ranges::find(level_markers, cell) != level_markers.end();
  return std::ranges::any_of(markers, [&](std::string_view marker) { return spells(cell, marker); });
}

bool CellRules::is_missing(double value) const {
  return std::ranges::find(missing_values, value) != missing_values.end();
}

ColumnKind CellRules::classify(std::span<const std::string> cells) const {
  std::size_t numbers = 0, times = 0, flags = 0, words = 0;
  unsigned spellings = 0;
  std::string room;
  for (const std::string& raw : cells) {
    const std::string_view cell = clean(raw, room);
    if (is_missing(cell, true)) continue;
    if (const NumberReadings readings = read_number(cell); readings.any()) {
      numbers += !is_missing(readings.point ? *readings.point : *readings.comma);
    } else if (const auto spelling = boolean_spelling(cell)) {
      spellings |= 1U << *spelling;
      ++flags;
    } else {
      ++(read_time(cell).any() ? times : words);
    }
  }
  if (numbers + times + flags + words == 0) return ColumnKind::unknown;
  if (numbers >= times + flags + words) return ColumnKind::number;
  if (numbers + times + words == 0) return boolean_kind(spellings);
  return times >= numbers + flags + words ? ColumnKind::time : ColumnKind::text;
}

std::string CellRules::show(std::string_view cell) const {
  constexpr std::size_t most = 40;
  if (!quote_cells_) return "the cell";
  return fmt::format("'{}{}'", printable(cell.substr(0, most)), cell.size() > most ? "..." : "");
}

double CellDecoder::decode(std::string_view cell) {
  if (const double* known = recall(cell)) return *known;
  const Role role = column_->variable.role;
  if (role == Role::level && rules_->strict_utf8() && !is_utf8(cell)) {
    reject("the text is not UTF-8; name its encoding with --encoding");
  }
  const std::string_view text = rules_->clean(cell, room_);
  double value = missing;
  if (!rules_->is_missing(text, role != Role::level)) {
    if (role == Role::time) return time(text);
    if (role == Role::level) {
      value = level(text);
    } else if (const NumberReadings readings = read_number(text); readings.any()) {
      return number(text, readings);
    } else {
      value = word(text);
    }
  }
  // Padding can spell one level in any number of ways, and memory must not grow with the rows.
  if (known_.size() < 2 * limits::levels && cell.size() <= 256) known_.emplace(cell, value);
  return value;
}

double CellDecoder::number(std::string_view cell, const NumberReadings& readings) {
  char mark = column_->mark;
  if (mark == '\0' && readings.proves() != '\0') mark = adopt(column_->mark, readings.proves());
  if (mark == '\0' && readings.ambiguous()) mark = adopt(column_->mark, settle_mark(cell));
  const std::optional<double> value = readings.under(mark);
  if (!value) {
    reject("{} does not fit the decimal {} that {}; correct it, or choose the mark with --decimal",
           rules_->show(cell), mark == ',' ? "comma" : "point",
           rules_->decimal != '\0' ? "was asked for" : "this column uses");
  }
  if (rules_->is_missing(*value)) return missing;
  if (std::isinf(*value))
    reject("{} is infinite; correct it, or mark it as missing with --na", rules_->show(cell));
  if (mark == ',' && rules_->decimal == '\0' && !noted_)
    rules_->notes.add("Commas in numbers were read as decimal marks.");
  if (mark == ',') noted_ = true;
  if (mark == '.' && rules_->decimal == '\0' && !noted_ && cell.find(',') != cell.npos) {
    rules_->notes.add("Commas in numbers were read as thousands separators.");
    noted_ = true;
  }
  return *value;
}

char CellDecoder::settle_mark(std::string_view cell) {
  // Three decimals after a point are everyday data, so they are in doubt only beside decimal commas.
  const bool in_doubt = cell.find(',') != cell.npos || rules_->usual_mark == ',';
  if (const char proof = first_proof(*rules_, *column_, in_doubt, read_number); proof != '\0') return proof;
  if (in_doubt) {
    reject(
        "{} could have decimals or thousands, and the column does not settle it; give --decimal . or "
        "--decimal ,",
        rules_->show(cell));
  }
  if (rules_->semicolons && rules_->usual_mark == '\0') {
    rules_->notes.add(
        "Points before three digits were read as decimal marks; --decimal , makes them thousands.");
  }
  return '.';
}

double CellDecoder::word(std::string_view cell) const {
  const auto spelling = boolean_spelling(cell);
  if (spelling && column_->kind() != ColumnKind::number) return static_cast<double>(*spelling % 2);
  const std::string name = printable(column_->variable.name);
  if (column_->kind() != ColumnKind::number && read_time(cell).any()) {
    reject("{} is a date or time, not a number; use days({}), hours({}) or seconds({})", rules_->show(cell),
           name, name, name);
  }
  reject(
      "{} is not a number; if it marks a missing value give it to --na, and if the column holds categories "
      "write C({})",
      rules_->show(cell), name);
}

double CellDecoder::time(std::string_view cell) {
  if (!rules_->missing_values.empty()) {
    const NumberReadings number = read_number(cell);
    if (number.any() && rules_->is_missing(*number.under(number.proves()))) return missing;
  }
  const TimeReadings readings = read_time(cell);
  if (!readings.any()) {
    reject(
        "{} is not a date or time such as 2024-03-31 14:30:00; if it marks a missing value give it to --na",
        rules_->show(cell));
  }
  if (!readings.short_year && readings.day_first == readings.month_first) return *readings.day_first;
  if (readings.short_year && rules_->date_order == '\0') {
    reject("{} has no four-digit year; give --date-order dmy, mdy or ymd", rules_->show(cell));
  }
  char order = column_->date_order;
  if (order == '\0') {
    order = readings.proves() != '\0' ? readings.proves() : first_proof(*rules_, *column_, true, read_time);
    if (order == '\0') {
      reject(
          "{} could have the day or the month first, and the column does not settle it; give --date-order "
          "dmy or --date-order mdy",
          rules_->show(cell));
    }
    order = adopt(column_->date_order, order);
    rules_->notes.add(fmt::format("The dates in '{}' have the {} first.", printable(column_->variable.name),
                                  order == 'd' ? "day" : "month"));
  }
  const std::optional<double> value = readings.under(order);
  if (!value) {
    reject("{} is not a date with the {} first; correct it, or choose the order with --date-order",
           rules_->show(cell),
           order == 'd'   ? "day"
           : order == 'm' ? "month"
                          : "year");
  }
  return *value;
}

double CellDecoder::level(std::string_view cell) {
  const NumberReadings readings = read_number(cell);
  const bool has_comma = cell.find(',') != cell.npos;
  // Without --decimal, 1,234 among decimal points stays text: it could be a pair of codes.
  std::optional<double> value = readings.under(rules_->decimal != '\0' ? rules_->decimal
                                               : has_comma             ? ','
                                                                       : '.');
  if (has_comma && rules_->decimal == '\0' && rules_->usual_mark != ',') value.reset();
  if (value && rules_->is_missing(*value)) return missing;
  // A double cannot tell long identifiers apart.
  if (value && std::abs(*value) < 0x1p53) return level_of(*value);
  return index_of(cell);
}

double CellDecoder::level_of(double number) {
  const auto entry = numbered_.find(number);
  if (entry != numbered_.end()) return entry->second;
  return numbered_.emplace(number, index_of(number_text(number))).first->second;
}

double CellDecoder::index_of(std::string_view level) {
  if (const auto entry = indices_.find(level); entry != indices_.end()) return entry->second;
  if (level.size() > limits::name_bytes)
    reject("a level is longer than the limit of {} bytes", limits::name_bytes);
  if (levels_.size() == limits::levels) {
    reject("the column has more than {} levels, which is the limit; leave it out, or group its levels",
           limits::levels);
  }
  levels_.emplace_back(level);
  return indices_.emplace(level, static_cast<double>(levels_.size() - 1)).first->second;
}

}  // namespace fedric::readers
