#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "basis/variable.h"
#include "core/gram/columns.h"
#include "node/readers/column_kind.h"
#include "node/readers/read_options.h"
#include "support/refuse.h"

namespace fedric {

inline constexpr int double_digits = 53;
/// The most levels that `Table::level_order` need give.
inline constexpr std::size_t most_ordered_levels = 64;

/// Rows of the selected columns. A missing cell is NaN; only a lenient table gives an infinite one.
struct Batch {
  std::size_t rows = 0;
  /// The columns, in the order of `Table::select`. The caller may overwrite the values.
  ColumnBuffer values;
  /// If false, no value is NaN.
  bool may_have_missing = true;
};

/// One thread's reader of a table. Each row goes to only one cursor. A cursor must not outlive its table.
class Cursor {
 public:
  virtual ~Cursor() = default;

  /// Reads the next batch that no cursor has taken. Returns null at the end of the table, or once the table's
  /// `pause` is set and this cursor holds no rows that it has not returned. Valid until the next call.
  virtual Batch* next() = 0;
  /// For a column selected as levels: the trimmed text of each level index that this cursor has returned.
  /// Numbers are formatted by `number_text`, so that 1 and 1.0 are one level. The list only grows.
  virtual const std::vector<std::string>& levels(std::size_t selected) const = 0;
  /// The file and the line of a row of the last batch.
  virtual Location locate(std::size_t row) const = 0;
};

/// The read settings that come from the job, not from the user's ReadOptions.
struct ReadContext {
  /// False keeps the contents of cells out of every message and note.
  bool quote_cells = true;
  /// Return rows as soon as they arrive, and decide the format from the header and the first row.
  bool live = false;
  /// Called after each successful read from the file, from any cursor's thread.
  std::function<void()> on_read;
  /// If set, called about ten times a second while a pipe is idle. Returning false ends the input and drops
  /// any incomplete line.
  std::function<bool()> on_wait;
  /// Columns that the caller will ask for, which help to tell the header from a title above it.
  std::vector<std::string> expected;
  /// Set for differential privacy, where no row may stop the job or change how another is read. Cells are
  /// decoded independently: a bad cell is missing, an infinite number is kept, and a ragged row is skipped.
  bool lenient = false;
  /// If set, the levels of a column past the limit all count as one more, and are no error.
  bool caps_levels = false;
};

/// A file of named columns, read once from start to end in memory that does not depend on its rows.
/// Errors are InputError, and name the file, the line or row, the column, the cause and the remedy.
class Table {
 public:
  virtual ~Table() = default;

  /// The names, trimmed. Unnamed index columns and empty trailing ones are left out.
  virtual const std::vector<std::string>& columns() const = 0;
  /// Guesses the kind from the column's first cells, looking further down if those are all missing.
  virtual ColumnKind kind(std::size_t column) const = 0;
  /// The kind judged from all rows, in any order. Scans a rereadable file to its end. Needs no `select`.
  virtual ColumnKind whole_kind(std::size_t column) const { return kind(column); }
  /// Whether the file says that the column holds categories, whatever they look like.
  virtual bool declares_levels(std::size_t /*column*/) const { return false; }
  /// The first few of those categories, in the file's order. Empty if it gives none.
  virtual std::vector<std::string> level_order(std::size_t /*column*/) const { return {}; }
  /// True under --exact-levels, where the levels 2.1 and 2.10 are not one.
  virtual bool has_exact_levels() const = 0;
  /// The unit that the file gives the column's numbers, or "".
  virtual std::string unit(std::size_t /*column*/) const { return {}; }
  /// The binary digits in which the column's numbers are stored, such as 24 for single precision.
  virtual int digits(std::size_t /*column*/) const { return double_digits; }
  /// One sentence for each unusual decision of the reader. Complete only once the table has been read.
  virtual std::vector<std::string> notes() const = 0;
  /// False for a pipe, which cannot be opened again.
  virtual bool rereadable() const = 0;
  /// True if rereading the file would be much slower than reading a cached copy of its values.
  virtual bool is_parsed() const { return false; }

  /// Chooses the columns to read, matched by `find_column`. Call it once, before `cursor`.
  virtual void select(std::span<const Variable> variables) = 0;
  /// Batches come in the file's order if there is only one cursor.
  virtual std::unique_ptr<Cursor> cursor() = 0;

  /// While paused, cursors start no new part of the file. Any thread may call this.
  virtual void pause(bool paused) = 0;
  /// How far the cursors have read. Meaningful only once all of them have returned null.
  virtual std::uint64_t position() const = 0;
  /// Skips to a `position` of the same file under the same options. Call it between `select` and `cursor`.
  virtual void seek(std::uint64_t position) = 0;
};

/// Opens text (plain or gzipped), a workbook, HDF5, NumPy or Parquet, by its content. "-" is standard input.
std::unique_ptr<Table> open_table(const std::string& path, ReadOptions options,
                                  const ReadContext& context = {});

/// The column called `name`: the exact match, or else the one that differs only as `fold` allows.
/// Throws InputError if two match equally well.
std::optional<std::size_t> find_column(std::span<const std::string> columns, std::string_view name);

/// `value`, rounded to so many binary digits.
double round_to_digits(double value, int digits);

/// `Table::digits` of the column that `variable` reads.
int digits_of(const Table& table, const Variable& variable);

}  // namespace fedric
