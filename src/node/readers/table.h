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
#include "core/columns.h"
#include "node/readers/read_options.h"

namespace fedric {

/// What a column seems to hold, from the start of its file.
enum class ColumnKind {
  unknown,  ///< nothing but missing values so far
  number,   ///< at least as many numbers as words
  boolean,  ///< only true/false or yes/no in any case, or both of T and F, or both of Y and N
  letter,   ///< only one of T, F, Y and N: a boolean if another site's is, otherwise text
  time,     ///< dates or times of day
  text,
};

/// Rows of the selected columns. A missing cell is NaN; no cell is infinite.
struct Batch {
  std::size_t rows = 0;
  /// In the order selected. The caller may overwrite the values.
  ColumnBuffer values;
  /// False promises that no value is NaN.
  bool may_have_missing = true;
};

/// One thread's way through a table. Cursors of one table share its rows out between them,
/// and must not outlive it.
class Cursor {
 public:
  virtual ~Cursor() = default;

  /// Reads the next batch that no cursor has taken. Returns null at the end of the table, or once the table's
  /// `pause` is set and this cursor holds no rows that it has not returned. Valid until the next call.
  virtual Batch* next() = 0;
  /// For a column selected as levels: the trimmed text of each index that this cursor has returned, with a
  /// number in the form of number_text, so that 1 and 1.0 are one level. The list only grows.
  virtual const std::vector<std::string>& levels(std::size_t selected) const = 0;
  /// Where a row of the last batch is, for a message: "line 12" or "row 12".
  virtual std::string locate(std::size_t row) const = 0;
};

/// How a table is read, apart from what a user can settle about the file.
struct ReadContext {
  /// False keeps the contents of cells out of every message and note.
  bool quote_cells = true;
  /// Return rows as soon as they arrive, and decide the format from the header and the first row.
  bool live = false;
  /// Called after each successful read from the file, from any cursor's thread.
  std::function<void()> on_read;
  /// If set, called about ten times a second while a pipe has nothing to give. False ends the input, and
  /// drops an incomplete line.
  std::function<bool()> on_wait;
  /// Columns that the caller will ask for, which help to tell the header from a title above it.
  std::vector<std::string> expected;
};

/// A file of named columns, read once from start to end in memory that does not depend on its rows.
/// Errors are InputError, and name the file, the line or row, the column, the cause and the remedy.
class Table {
 public:
  virtual ~Table() = default;

  /// The names, trimmed. Unnamed index columns and empty trailing ones are left out.
  virtual const std::vector<std::string>& columns() const = 0;
  virtual ColumnKind kind(std::size_t column) const = 0;
  /// What the reader decided that was unusual, a sentence each. Complete once the table is read.
  virtual std::vector<std::string> notes() const = 0;
  /// False for a pipe, which cannot be opened again.
  virtual bool rereadable() const = 0;

  /// Chooses the columns to read, matched by `find_column`. Call it once, before `cursor`.
  virtual void select(std::span<const Variable> variables) = 0;
  /// Batches come in the file's order if there is only one cursor.
  virtual std::unique_ptr<Cursor> cursor() = 0;

  /// While set, cursors take no more of the file. Any thread may call it.
  virtual void pause(bool paused) = 0;
  /// How far the cursors have taken the file; meaningful when all of them have returned null.
  virtual std::uint64_t position() const = 0;
  /// Skips to a `position` of the same file under the same options. Call it between `select` and `cursor`.
  virtual void seek(std::uint64_t position) = 0;
};

/// Opens delimited text (plain or gzipped), HDF5 or NumPy data, told apart by content. "-" is standard input.
std::unique_ptr<Table> open_table(const std::string& path, const ReadOptions& options,
                                  const ReadContext& context = {});

/// The column called `name`: the exact match, or else the one that differs only as `fold` allows.
/// Throws InputError if two match equally well.
std::optional<std::size_t> find_column(std::span<const std::string> columns, std::string_view name);

}  // namespace fedric
