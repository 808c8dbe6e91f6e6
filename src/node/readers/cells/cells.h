#pragma once

#include <algorithm>
#include <atomic>
#include <functional>
#include <limits>
#include <map>
#include <mutex>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <unordered_map>
#include <vector>

#include "node/readers/cells/numbers.h"
#include "node/readers/cells/quantities.h"
#include "node/readers/notes.h"
#include "node/readers/table.h"
#include "support/size_limits.h"

namespace fedric::readers {

inline constexpr double missing = std::numeric_limits<double>::quiet_NaN();

/// What is wrong with one cell. The reader that catches it adds the file, the line and the column.
struct BadCell {
  std::string cause;
};

template <typename... Args>
[[noreturn]] void reject(fmt::format_string<Args...> cause, Args&&... args) {
  throw BadCell{fmt::format(cause, std::forward<Args>(args)...)};
}

/// The rules for reading the cells of one file, shared by its cursors.
class CellRules {
 public:
  CellRules(const ReadOptions& options, const ReadContext& context, Notes& notes);

  /// Gives each `--na COLUMN=TEXT` to its column. Call it once, after setting the public members.
  void assign_markers(std::span<const std::string> columns);
  /// These rules, with any markers that only this column has.
  const CellRules& of(std::size_t column) const;

  /// `cell` trimmed, in UTF-8, and with no NUL at its end. The result may point into `scratch`.
  std::string_view clean(std::string_view cell, std::string& scratch) const;
  /// True if a cell from `clean` marks a missing value. Pass `any_case` = false for a level: case then
  /// matters ("NA" is missing, but "Na" is a level), and --keep-level applies.
  bool is_missing(std::string_view cell, bool any_case) const;
  bool is_missing(double value) const;
  /// True if --na names this time, in whatever form. See `marker_time`.
  bool is_missing_time(double seconds) const;
  ColumnKind classify(std::span<const std::string> cells) const;
  /// The cell in quotes for a message, or "the cell" if contents must stay out of messages.
  std::string show(std::string_view cell) const;
  bool quote_cells() const { return quote_cells_; }
  /// Throws InputError for an unreadable row. A lenient table only adds a note, for the first such row.
  void fault(const std::function<Location()>& place, std::string_view cause) const;
  /// True if --encoding says UTF-8, so that other bytes are an error.
  bool strict_utf8() const { return strict_utf8_; }

  Notes& notes;
  /// The numbers among the --na markers.
  std::vector<double> missing_values;
  /// From --decimal, and the first letter of --date-order. 0 if not given.
  char decimal = '\0', date_order = '\0';
  /// The decimal mark that most of the start of the file uses, or 0 if it has no fractions.
  char usual_mark = '\0';
  /// True if the delimiter is a semicolon, as is usual in countries that write 1234 as 1.234.
  bool semicolons = false;
  bool exact_levels = false;
  /// True if the usual markers of a missing value, such as NA, are levels like any other.
  bool keeps_marker_levels = false;
  /// See ReadContext::caps_levels.
  bool caps_levels = false;
  /// See ReadContext::lenient. `assumes_point`: a lenient table uses a point for lack of --decimal.
  bool lenient = false, assumes_point = false;

 private:
  void add_marker(std::string_view marker);

  std::vector<std::string> markers_, kept_levels_;
  std::vector<double> missing_times_;
  bool quote_cells_, strict_utf8_;
  std::shared_ptr<std::atomic<bool>> noted_fault_ = std::make_shared<std::atomic<bool>>();
  std::map<std::size_t, std::shared_ptr<CellRules>> by_column_;
};

/// Calls its argument on a column's cells in order, until that returns true. With `whole` false, or for a
/// pipe, the scan covers only the start of the file.
using CellScan = std::function<void(bool whole, const std::function<bool(std::string_view)>&)>;

/// The first two spellings of one value in a column of levels: one read as a number, and one kept as text.
struct Spellings {
  std::string as_number, as_text;
};

/// A selected column, and what its cells have shown about its format so far. Shared by all cursors.
struct SelectedColumn {
  Variable variable;
  const CellRules& rules;
  std::function<ColumnKind()> kind;
  CellScan scan_cells;
  /// The decimal mark and the first letter of the date order. Each is 0 until it is known.
  std::atomic<char> mark = rules.decimal, date_order = rules.date_order;
  /// 'c' if cells such as 10.11.12 are times on a clock, 'd' if they are dates, and 0 until that is known.
  std::atomic<char> dotted = '\0';

  /// Guards the members below.
  std::mutex mutex;
  /// The unit of the numbers at the start of the file, and in all of it. Empty for none; unset until needed.
  std::optional<std::string> first_unit, whole_unit;
  std::unordered_map<double, Spellings> spellings;
  bool noted_merged = false, noted_apart = false;
};

/// Turns one column's cells into doubles for one cursor. Throws BadCell.
class CellDecoder {
 public:
  explicit CellDecoder(SelectedColumn& column) : rules_(&column.rules), column_(&column) {}

  const CellRules& rules() const { return *rules_; }

  double decode(std::string_view cell);
  /// The same for a stored number that has been written out with a point, whatever --decimal says of text.
  double decode_stored(std::string number) {
    if (rules_->decimal == ',') std::ranges::replace(number, '.', ',');
    return decode(number);
  }
  /// The value of a word or level that `decode` has seen in exactly this spelling, or null.
  const double* recall(std::string_view cell) const {
    const auto entry = known_.find(cell);
    return entry == known_.end() ? nullptr : &entry->second;
  }
  /// True if the column starts with numbers that have a unit, so that one without is an error.
  bool has_unit() {
    return !rules_->lenient && !(first_unit_ != nullptr ? *first_unit_ : first_unit()).empty();
  }
  double level_of(double number);
  const std::vector<std::string>& levels() const { return levels_; }

 private:
  struct Hash : std::hash<std::string_view> {
    using is_transparent = void;
  };
  using Values = std::unordered_map<std::string, double, Hash, std::equal_to<>>;

  double number(std::string_view cell, const NumberReadings& readings);
  double plain(std::string_view cell, const NumberReadings& readings);
  double amount(std::string_view cell, const Amount& amount);
  const std::string& first_unit();
  const std::string& whole_unit();
  char settle_mark(std::string_view cell);
  double word(std::string_view cell) const;
  double decode_lenient(std::string_view cell) const;
  double time(std::string_view cell);
  bool has_dotted_clock();
  double level(std::string_view cell);
  void compare_spellings(std::string_view cell, double value, bool as_number);
  double index_of(std::string_view level);
  bool is_capped() const { return rules_->caps_levels && levels_.size() > limits::levels; }

  const CellRules* rules_;
  SelectedColumn* column_;
  Values known_, indices_;
  std::unordered_map<double, double> number_indices_;
  /// A faster `number_indices_` for small whole numbers, with NaN for a number not seen yet.
  std::vector<double> small_indices_;
  std::vector<std::string> levels_;
  std::string scratch_;
  const std::string* first_unit_ = nullptr;
  bool noted_ = false, noted_unit_ = false;
};

}  // namespace fedric::readers
