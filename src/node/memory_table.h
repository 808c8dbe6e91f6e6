#pragma once

#include <cstddef>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "node/readers/table.h"

namespace fedric {

/// A column that is already parsed, in one role. It owns nothing.
struct MemoryColumn {
  Variable variable;
  const double* values = nullptr;
  /// For Role::level, the text of each index.
  const std::vector<std::string>* levels = nullptr;
};

/// A table over the listed `rows` of `columns`, which must outlive it. `name` is for messages.
std::unique_ptr<Table> memory_table(std::string name, const std::vector<MemoryColumn>& columns,
                                    std::vector<std::size_t> rows);

}  // namespace fedric
