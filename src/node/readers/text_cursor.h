#pragma once

#include <atomic>
#include <deque>
#include <memory>
#include <string>
#include <vector>

#include "node/readers/cells.h"
#include "node/readers/chunks.h"
#include "node/readers/layout.h"

namespace fedric::readers {

/// What the cursors of one text table share. It must outlive them.
struct TextScan {
  const std::string& file;
  const Layout& layout;
  const CellRules& rules;
  Chunks& chunks;
  std::deque<SelectedColumn>& columns;
  /// The field of each of `columns`.
  const std::vector<std::size_t>& fields;
  const std::atomic<bool>& paused;
};

std::unique_ptr<Cursor> text_cursor(const TextScan& scan);

}  // namespace fedric::readers
