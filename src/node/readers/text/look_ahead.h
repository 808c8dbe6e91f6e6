#pragma once

#include <algorithm>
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
          const CellRules& rules, const ReadContext& context)
      : format_(&format),
        chunks_(file, open_stream(file, encoding, context), {}, format, rules, block_bytes, context) {}

  /// Null at the end. Valid until the next call.
  const Record* next() {
    do {
      while (rest_.empty()) {
        if (!chunks_.take(chunk_)) return nullptr;
        rest_ = chunk_.text;
      }
      rest_.remove_prefix(record_.split(rest_, format_->delimiter));
    } while (!format_->fits(record_) || !format_->is_row(record_));
    return &record_;
  }

 private:
  static constexpr std::size_t block_bytes = std::size_t{512} << 10;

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
            const CellRules& rules) {
    for (std::size_t j = 0; j < sample.size(); ++j) {
      if (rules.of(j).classify(sample[j]) == ColumnKind::unknown)
        columns_.emplace(j, Column{format.fields[j], KindTally(rules.of(j))});
    }
  }

  void add(const Record& row) {
    for (auto& [index, column] : columns_) {
      if (column.rows_left == 0) continue;
      column.tally.add(TextFormat::cell(row, column.field));
      column.rows_left -= column.tally.kind() != ColumnKind::unknown;
    }
  }

  /// True if more rows would not change the kind of this column, or of any.
  bool settled(std::size_t column) const { return columns_.at(column).rows_left == 0; }
  bool settled() const {
    return std::ranges::all_of(columns_, [](const auto& entry) { return entry.second.rows_left == 0; });
  }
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
