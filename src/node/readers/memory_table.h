#pragma once

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "node/readers/table.h"

namespace fedric {

/// A column that is already parsed, in one role.
struct MemoryColumn {
  const double* values = nullptr;
  /// For Role::level, the text of each index.
  std::vector<std::string> levels;
  /// Keeps the values alive, if nothing else does.
  std::shared_ptr<const void> owner;
  /// From one row's value to the next.
  std::ptrdiff_t stride = 1;
};

struct MemoryRows {
  /// For messages.
  std::string label;
  std::vector<std::string> names;
  std::vector<ColumnKind> kinds;
  /// Gives a column, by its place among `names`, once it is selected.
  std::function<MemoryColumn(std::size_t, const Variable&)> column;
  std::size_t count = 0;
  /// The `count` rows to take, if they are not simply the first.
  std::vector<std::size_t> chosen;
  /// As in ReadContext.
  bool lenient = false;
};

std::unique_ptr<Table> memory_table(MemoryRows rows);

}  // namespace fedric
