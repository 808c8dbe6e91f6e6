#pragma once

#include <atomic>
#include <functional>
#include <limits>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <unordered_map>
#include <vector>

#include "node/readers/notes.h"
#include "node/readers/numbers.h"
#include "node/readers/table.h"

namespace fedric::readers {

inline constexpr double missing = std::numeric_limits<double>::quiet_NaN();

/// What is wrong with one cell. The reader that catches it adds the file, the line and the column.
struct BadCell {
  std::string cause;
};

/// How the cells of one file are read. Its cursors share it.
class CellRules {
 public:
  CellRules(const ReadOptions& options, const ReadContext& context, Notes& notes);

  /// `cell` trimmed and in UTF-8. The result may point into `room`.
  std::string_view clean(std::string_view cell, std::string& room) const;
  /// For a clean cell. A level must match a marker's case, since "Na" is a level where "NA" is not.
  bool is_missing(std::string_view cell, bool any_case) const;
  bool is_missing(double value) const;
  ColumnKind classify(std::span<const std::string> cells) const;
  /// The cell in quotes for a message, or "the cell" if contents must stay out of messages.
  std::string show(std::string_view cell) const;
  /// True if --encoding says UTF-8, so that other bytes are an error.
  bool strict_utf8() const { return strict_utf8_; }

  Notes& notes;
  /// The numbers among the --na markers.
  std::vector<double> missing_values;
  /// From --decimal, and the first letter of --date-order. 0 if not given.
  char decimal = '\0', date_order = '\0';
  /// The decimal mark that most of the start of the file uses, or 0 if it has no fractions.
  char usual_mark = '\0';
  /// True for the files of countries that write 1.234 for a thousand and more.
  bool semicolons = false;

 private:
  std::vector<std::string> markers_;
  bool quote_cells_, strict_utf8_;
};

/// Calls its argument on a column's cells in order, until that returns true. With `whole` false, or for a
/// pipe, it covers only the start of the file.
using Survey = std::function<void(bool whole, const std::function<bool(std::string_view)>&)>;

/// A selected column, and what its cells have proved about it so far. Its cursors share it.
struct SelectedColumn {
  Variable variable;
  std::function<ColumnKind()> kind;
  Survey survey;
  std::atomic<char> mark = '\0', date_order = '\0';
};

/// Turns one column's cells into doubles for one cursor. Throws BadCell.
class CellDecoder {
 public:
  CellDecoder(const CellRules& rules, SelectedColumn& column) : rules_(&rules), column_(&column) {}

  double decode(std::string_view cell);
  /// The value of a word or level that `decode` has seen in exactly this spelling, or null.
  const double* recall(std::string_view cell) const {
    const auto entry = known_.find(cell);
    return entry == known_.end() ? nullptr : &entry->second;
  }
  double level_of(double number);
  const std::vector<std::string>& levels() const { return levels_; }

 private:
  struct Hash : std::hash<std::string_view> {
    using is_transparent = void;
  };
  using Values = std::unordered_map<std::string, double, Hash, std::equal_to<>>;

  double number(std::string_view cell, const NumberReadings& readings);
  char settle_mark(std::string_view cell);
  double word(std::string_view cell) const;
  double time(std::string_view cell);
  double level(std::string_view cell);
  double index_of(std::string_view level);

  const CellRules* rules_;
  SelectedColumn* column_;
  Values known_, indices_;
  std::unordered_map<double, double> numbered_;
  std::vector<std::string> levels_;
  std::string room_;
  bool noted_ = false;
};

}  // namespace fedric::readers
