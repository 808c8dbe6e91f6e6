#include "node/readers/cells/cells.h"

#include <cmath>

#include "basis/syntax/syntax.h"
#include "node/readers/cells/kind_tally.h"
#include "node/readers/cells/times.h"
#include "node/readers/text/input.h"
#include "support/size_limits.h"

namespace fedric::readers {
namespace {

constexpr std::array<std::string_view, 12> markers{"na",   "n/a",  "nan", "null", "?",    "#n/a",
                                                   "-nan", "+nan", "nat", "#na",  "<na>", "\\n"};
constexpr std::array<std::string_view, 13> level_markers{"NA",   "N/A", "n/a",  "NaN",  "nan", "NAN", "NULL",
                                                         "null", "?",   "#N/A", "<NA>", "\\N", "Null"};

/// Stores `proof` in `settled` if that is still 0. Returns the value that `settled` then holds.
char set_once(std::atomic<char>& settled, char proof) {
  char known = '\0';
  return settled.compare_exchange_strong(known, proof) ? proof : known;
}

/// The decimal mark or date order of the first cell that allows only one, or 0 if no cell does.
template <typename Read>
char first_proof(const CellRules& rules, const SelectedColumn& column, bool whole, Read read) {
  char proof = '\0';
  std::string scratch;
  column.scan_cells(whole, [&](std::string_view cell) {
    cell = rules.clean(cell, scratch);
    if (!rules.is_missing(cell, true)) proof = read(cell).proves();
    return proof != '\0';
  });
  return proof;
}

NumberReadings read_without_unit(std::string_view cell) {
  const NumberReadings readings = read_number(cell);
  return readings.any() ? readings : read_amount(cell).value_or(Amount()).readings;
}

/// The unit of a column's first number or, with `whole`, the one that all its numbers share. A bare 0 suits
/// any unit.
std::string unit_of(const CellRules& rules, const SelectedColumn& column, bool whole) {
  std::optional<std::string> unit;
  std::string scratch;
  column.scan_cells(whole, [&](std::string_view cell) {
    cell = rules.clean(cell, scratch);
    if (rules.is_missing(cell, true)) return false;
    if (const NumberReadings readings = read_number(cell); readings.any()) {
      const double value = *readings.under(readings.proves());
      if (value != 0 && !rules.is_missing(value)) unit = "";
    } else if (const auto amount = read_amount(cell); amount && amount->certain) {
      unit = unit.value_or(amount->unit) == amount->unit ? amount->unit : "";
    }
    return unit && (!whole || unit->empty());
  });
  return unit.value_or("");
}

std::string if_categories(const Variable& column) {
  if (column.weighs) return "A weight or an uncertainty must be a number";
  if (column.marks_events)
    return fmt::format(R"(For events in words, say which one it is, as in Surv(time, {} == "dead"))",
                       printable(name_text(column.name)));
  if (column.needs_numbers)
    return fmt::format("For a response of classes, write C({}) ~, or give --family binomial",
                       printable(name_text(column.name)));
  return fmt::format("If the column holds categories, write C({})", printable(name_text(column.name)));
}

}  // namespace

CellRules::CellRules(const ReadOptions& options, const ReadContext& context, Notes& file_notes)
    : notes(file_notes),
      exact_levels(options.exact_levels == "true"),
      caps_levels(context.caps_levels),
      lenient(context.lenient),
      assumes_point(lenient && options.decimal.empty()),
      quote_cells_(context.quote_cells),
      strict_utf8_(names_utf8(options.encoding)) {
  if (!options.decimal.empty()) {
    if (options.decimal != "." && options.decimal != ",")
      refuse("--decimal must be '.' or ',', not '{}'", printable(options.decimal));
    usual_mark = decimal = options.decimal.front();
  }
  if (assumes_point) usual_mark = decimal = '.';
  if (const std::string& order = options.date_order; !order.empty()) {
    if (order != "dmy" && order != "mdy" && order != "ymd")
      refuse("--date-order must be dmy, mdy or ymd, not '{}'", printable(order));
    date_order = order.front();
  }
  for (const std::string& level : options.keep_level) kept_levels_.emplace_back(trim(level));
  for (const std::string& marker : options.na) add_marker(marker);
}

void CellRules::add_marker(std::string_view marker) {
  marker = markers_.emplace_back(trim(marker));
  const NumberReadings readings = read_number(marker);
  if (readings.any() && !(readings.ambiguous() && decimal == '\0' && marker.find(',') != marker.npos))
    missing_values.push_back(*readings.under(readings.ambiguous() ? decimal : readings.proves()));
  const TimeReadings time = read_time(marker);
  const char order = time.proves() != '\0' ? time.proves() : date_order;
  if (order == '\0' && (time.short_year || time.day_first != time.month_first)) return;
  if (const std::optional<double> seconds = time.under(order))
    missing_times_.push_back(marker_time(*seconds));
}

void CellRules::assign_markers(std::span<const std::string> columns) {
  const CellRules common = *this;
  for (const std::string& marker : common.markers_) {
    const auto column_before = [&](std::size_t end) {
      std::string_view name = trim(std::string_view(marker).substr(0, end));
      if (name.size() > 2 && name.front() == '`' && name.back() == '`')
        name = name.substr(1, name.size() - 2);
      return find_column(columns, name);
    };
    // Both a name and a marker may have such a sign.
    std::size_t sign = marker.find_first_of("=<>");
    while (sign != marker.npos && !column_before(sign)) sign = marker.find_first_of("=<>", sign + 1);
    if (sign != marker.npos) {
      const std::string_view text = std::string_view(marker).substr(sign + 1);
      if (marker[sign] != '=' || text.starts_with('=') || (text.find(',') != text.npos && usual_mark != ','))
        notes.add(fmt::format(
            "--na '{}' takes no list or condition; repeat --na COLUMN=TEXT for each marker, or use --where.",
            printable(marker)));
      if (marker[sign] != '=') continue;
      const auto own =
          by_column_.try_emplace(column_before(sign).value(), std::make_shared<CellRules>(common));
      own.first->second->add_marker(text);
    } else if (marker.find('=') != marker.npos && (is_letter(marker.front()) || marker.front() == '`')) {
      notes.add(
          fmt::format("--na '{}' names none of the columns, so it marks only cells that hold all that text.",
                      printable(marker)));
    }
  }
}

const CellRules& CellRules::of(std::size_t column) const {
  const auto own = by_column_.find(column);
  return own == by_column_.end() ? *this : *own->second;
}

std::string_view CellRules::clean(std::string_view cell, std::string& scratch) const {
  if (std::ranges::all_of(cell, [](char c) { return c > ' ' && c <= '~'; })) return cell;
  if (cell.ends_with('\0')) cell = cell.substr(0, cell.find_last_not_of('\0') + 1);
  if (is_utf8(cell)) return trim(cell);
  if (!strict_utf8_)
    notes.add("Text that is not UTF-8 was read as Windows-1252; --encoding names another code page.");
  scratch = from_windows_1252(cell);
  return trim(scratch);
}

bool CellRules::is_missing(std::string_view cell, bool any_case) const {
  if (cell.empty()) return true;
  if (!any_case && std::ranges::find(kept_levels_, cell) != kept_levels_.end()) return false;
  if (std::ranges::find(markers_, cell) != markers_.end()) return true;
  if (!any_case) return !keeps_marker_levels && std::ranges::find(level_markers, cell) != level_markers.end();
  return std::ranges::any_of(markers, [&](std::string_view marker) { return spells(cell, marker); });
}

bool CellRules::is_missing(double value) const {
  return std::ranges::find(missing_values, value) != missing_values.end();
}

bool CellRules::is_missing_time(double seconds) const {
  return std::isinf(seconds) ? is_missing(seconds)
                             : std::ranges::count(missing_times_, marker_time(seconds)) > 0;
}

ColumnKind CellRules::classify(std::span<const std::string> cells) const {
  KindTally tally(*this);
  for (const std::string& cell : cells) tally.add(cell);
  return tally.kind();
}

void CellRules::fault(const std::function<Location()>& place, std::string_view cause) const {
  if (!lenient) refuse_at(place(), "{}", cause);
  if (!noted_fault_->exchange(true))
    notes.add(fmt::format("Rows that cannot be read were left out, such as {}: {}.", place().text(), cause));
}

std::string CellRules::show(std::string_view cell) const {
  constexpr std::size_t most = 40;
  if (!quote_cells_) return "the cell";
  return fmt::format("'{}{}'", printable(cell.substr(0, most)), cell.size() > most ? "..." : "");
}

double CellDecoder::decode(std::string_view cell) {
  if (const double* known = recall(cell)) return *known;
  const Role role = column_->variable.role;
  if (role == Role::level && rules_->strict_utf8() && !is_utf8(cell))
    reject("the text is not UTF-8; name its encoding with --encoding");
  const std::string_view text = rules_->clean(cell, scratch_);
  double value = missing;
  if (!rules_->is_missing(text, role != Role::level)) {
    if (role == Role::time) {
      const double seconds = rules_->lenient ? decode_lenient(text) : time(text);
      return rules_->is_missing_time(seconds) ? missing : seconds;
    }
    if (rules_->lenient && role == Role::number) return decode_lenient(text);
    if (role == Role::level) {
      value = level(text);
    } else if (const NumberReadings readings = read_number(text); readings.any()) {
      return plain(text, readings);
    } else if (const auto found = read_amount(text); found && (found->certain || has_unit())) {
      return amount(text, *found);
    } else {
      value = word(text);
    }
  }
  // Cap the cache: padding gives one level any number of spellings, and memory must not grow with the rows.
  if (known_.size() < 2 * limits::levels && cell.size() <= 256) known_.emplace(cell, value);
  return value;
}

double CellDecoder::number(std::string_view cell, const NumberReadings& readings) {
  char mark = column_->mark;
  if (mark == '\0' && readings.proves() != '\0') mark = set_once(column_->mark, readings.proves());
  if (mark == '\0' && readings.ambiguous()) mark = set_once(column_->mark, settle_mark(cell));
  const std::optional<double> value = readings.under(mark);
  if (!value)
    reject("{} does not fit the decimal {} that {}; correct it, or choose the mark with --decimal",
           rules_->show(cell), mark == ',' ? "comma" : "point",
           rules_->decimal != '\0' ? "was asked for" : "this column uses");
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

double CellDecoder::plain(std::string_view cell, const NumberReadings& readings) {
  const double value = number(cell, readings);
  if (value != 0 && !std::isnan(value) && has_unit())
    reject("{} has no unit or currency, and the numbers above it have {}; write them all alike",
           rules_->show(cell), rules_->quote_cells() ? rules_->show(first_unit()) : "one");
  return value;
}

double CellDecoder::amount(std::string_view cell, const Amount& amount) {
  const std::string& unit = has_unit() ? first_unit() : whole_unit();
  if (amount.unit != unit) {
    reject("{} is not a number like the others in its column, which {}; write them all in one unit. {}",
           rules_->show(cell),
           unit.empty()            ? "do not all have its unit or currency"
           : rules_->quote_cells() ? "have the unit or currency " + rules_->show(unit)
                                   : "have another unit or currency",
           if_categories(column_->variable));
  }
  if (!std::exchange(noted_unit_, true)) {
    rules_->notes.add(fmt::format("'{0}' holds {1}, which were read as plain numbers. {2}.",
                                  printable(column_->variable.name),
                                  !rules_->quote_cells() ? "percentages, prices or amounts in one unit"
                                  : unit == "%"          ? "percentages (100% is 100)"
                                                         : "amounts in " + rules_->show(unit),
                                  if_categories(column_->variable)));
  }
  return number(cell, amount.readings);
}

const std::string& CellDecoder::first_unit() {
  if (first_unit_ != nullptr) return *first_unit_;
  const std::lock_guard held(column_->mutex);
  if (!column_->first_unit) {
    const std::string unit = unit_of(*rules_, *column_, false);
    // Codes such as 1a and 2a only look like amounts.
    column_->first_unit = !unit.empty() && column_->kind() == ColumnKind::number ? unit : "";
  }
  return *(first_unit_ = &*column_->first_unit);
}

const std::string& CellDecoder::whole_unit() {
  const std::lock_guard held(column_->mutex);
  if (!column_->whole_unit) column_->whole_unit = unit_of(*rules_, *column_, true);
  return *column_->whole_unit;
}

char CellDecoder::settle_mark(std::string_view cell) {
  // 1.234 is an everyday decimal, so it is ambiguous only in a file that mostly uses decimal commas.
  const bool in_doubt = cell.find(',') != cell.npos || rules_->usual_mark == ',';
  if (const char proof = first_proof(*rules_, *column_, in_doubt, read_without_unit); proof != '\0')
    return proof;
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

double CellDecoder::decode_lenient(std::string_view cell) const {
  if (column_->variable.role == Role::time) {
    const TimeReadings readings = read_time(cell);
    const bool plain = !readings.short_year && readings.day_first == readings.month_first;
    const auto value =
        plain || rules_->date_order != '\0' ? readings.under(rules_->date_order) : std::nullopt;
    if (!value) reject("{} is not a date, or needs --date-order", rules_->show(cell));
    return *value;
  }
  if (const auto spelling = boolean_spelling(cell)) return static_cast<double>(*spelling % 2);
  const NumberReadings readings = read_number(cell);
  const bool by_comma = rules_->assumes_point && cell.find(',') != cell.npos;
  const std::optional<double> value = readings.under(by_comma ? readings.proves() : rules_->decimal);
  if (by_comma && readings.ambiguous()) reject("{} needs --decimal", rules_->show(cell));
  if (!value) reject("{} is not a plain number; a column of categories needs --levels", rules_->show(cell));
  return rules_->is_missing(*value) ? missing : *value;
}

double CellDecoder::word(std::string_view cell) const {
  const auto spelling = boolean_spelling(cell);
  if (spelling && column_->kind() != ColumnKind::number) return static_cast<double>(*spelling % 2);
  const std::string name = printable(name_text(column_->variable.name));
  if (read_censored(cell)) {
    reject(
        "{} is not a number but a censored value, as beyond a detection limit; replace it, or leave its rows "
        "out with --na{}. {}",
        rules_->show(cell), rules_->quote_cells() ? " " + rules_->show(cell) : "",
        if_categories(column_->variable));
  }
  if (column_->kind() != ColumnKind::number && read_time(cell).any())
    reject("{} is a date or time, not a number; use days({}), hours({}) or seconds({})", rules_->show(cell),
           name, name, name);
  reject("{} is not a number; if it marks a missing value give it to --na. {}", rules_->show(cell),
         if_categories(column_->variable));
}

double CellDecoder::time(std::string_view cell) {
  if (!rules_->missing_values.empty()) {
    const NumberReadings number = read_number(cell);
    if (number.any() && rules_->is_missing(*number.under(number.proves()))) return missing;
  }
  const TimeReadings readings = read_time(cell);
  if (readings.dotted_clock && has_dotted_clock()) return *readings.dotted_clock;
  if (!readings.has_ordinary() || (column_->dotted == 'c' && readings.short_year))
    reject(
        "{} is not a date or time such as 2024-03-31 14:30:00; if it marks a missing value give it to --na",
        rules_->show(cell));
  if (!readings.short_year && readings.day_first == readings.month_first) return *readings.day_first;
  if (readings.short_year && rules_->date_order == '\0')
    reject("{} has no four-digit year; give --date-order dmy, mdy or ymd", rules_->show(cell));
  char order = column_->date_order;
  if (order == '\0') {
    order = readings.proves() != '\0' ? readings.proves() : first_proof(*rules_, *column_, true, read_time);
    if (order == '\0') {
      reject(
          "{} could have the day or the month first, and the column does not settle it; give --date-order "
          "dmy or --date-order mdy",
          rules_->show(cell));
    }
    order = set_once(column_->date_order, order);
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

bool CellDecoder::has_dotted_clock() {
  if (column_->dotted != '\0') return column_->dotted == 'c';
  bool clock = false;
  std::string scratch;
  column_->scan_cells(rules_->date_order == '\0', [&](std::string_view cell) {
    const TimeReadings readings = read_time(rules_->clean(cell, scratch));
    // Some programs write 00.00.00 for a date that is missing.
    clock = readings.dotted_clock > 0.0 && !readings.has_ordinary();
    return clock || (!readings.dotted_clock && readings.has_ordinary() && readings.short_year);
  });
  return set_once(column_->dotted, clock ? 'c' : 'd') == 'c';
}

}  // namespace fedric::readers
