#pragma once

#include <cstddef>
#include <map>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "node/readers/cells/kind_tally.h"
#include "node/readers/text/chunks.h"

namespace fedric::readers {

/// An extra pass over the rows of a regular file, independent of its cursors. Skips faulty rows.
class RowScan {
 public:
  RowScan(const std::shared_ptr<File>& file, const std::string& encoding, const TextFormat& format,
          const CellRules& rules, const ReadContext& context);

  /// Null at the end. Valid until the next call.
  const Record* next();

 private:
  const TextFormat* format_;
  Chunks chunks_;
  Chunk chunk_;
  std::string_view rest_;
  Record record_;
};

/// Finds the kinds of the columns that the sample leaves unknown, from their first cells further down.
class LateKinds {
 public:
  LateKinds(std::span<const std::vector<std::string>> sample, const TextFormat& format,
            const CellRules& rules);

  void add(const Record& row);
  /// True if more rows would not change the kind of this column, or of any.
  bool settled(std::size_t column) const { return columns_.at(column).rows_left == 0; }
  bool settled() const;
  ColumnKind kind(std::size_t column) const { return columns_.at(column).tally.kind(); }

 private:
  struct Column {
    std::size_t field;
    KindTally tally;
    /// Counts down once the kind is known.
    std::size_t rows_left = 1000;
  };

  std::map<std::size_t, Column> columns_;
};

}  // namespace fedric::readers
