#pragma once

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "node/readers/table.h"

namespace fedric {

/// A column that is already converted to doubles for one Role.
struct MemoryColumn {
  const double* values = nullptr;
  /// For Role::level, the text of each index.
  std::vector<std::string> levels;
  /// Keeps the values alive, if nothing else does.
  std::shared_ptr<const void> owner;
  /// The distance between consecutive rows, in values.
  std::ptrdiff_t stride = 1;
  /// In place of `values`, for a column in single precision.
  const float* singles = nullptr;
};

struct MemoryRows {
  /// The table's name in messages.
  std::string label;
  std::vector<std::string> names;
  std::vector<ColumnKind> kinds;
  /// See Table::digits. Empty if all the columns are doubles.
  std::vector<int> digits;
  /// See Table::unit. It may be empty too.
  std::vector<std::string> units;
  /// Returns the column at an index into `names`. Called when the column is selected.
  std::function<MemoryColumn(std::size_t, const Variable&)> column;
  std::size_t count = 0;
  /// The indices of the `count` rows to read. Empty means the first `count` rows.
  std::vector<std::size_t> chosen;
  /// See ReadContext::lenient.
  bool lenient = false;
  /// See Table::has_exact_levels.
  bool has_exact_levels = false;
};

std::unique_ptr<Table> memory_table(MemoryRows rows);

}  // namespace fedric
