#pragma once

#include <atomic>
#include <deque>
#include <memory>
#include <string>
#include <vector>

#include "node/readers/cells/cells.h"
#include "node/readers/text/chunks.h"
#include "node/readers/text/text_format.h"

namespace fedric::readers {

/// The state shared by the cursors of one text table, which must outlive them.
struct TextScan {
  const std::string& file;
  const TextFormat& format;
  const CellRules& rules;
  Chunks& chunks;
  std::deque<SelectedColumn>& columns;
  /// The field of each of `columns`.
  const std::vector<std::size_t>& fields;
  const std::atomic<bool>& paused;
};

std::unique_ptr<Cursor> text_cursor(const TextScan& scan);

}  // namespace fedric::readers
