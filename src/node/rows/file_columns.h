#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <vector>

#include "node/rows/deriver.h"

namespace fedric {

/// The columns that a reader takes from its file, before any row is dropped or anything is derived.
class FileColumns {
 public:
  struct Column {
    /// Of the last batch. A level counts as its number if it is one, and otherwise as a token of its text,
    /// whatever its case. So a column has the same values in every job.
    std::vector<double> values;
    /// Of all its values so far, in order. Journals store it, so it must never change.
    std::uint64_t digest = 0;
    /// By the code of a level.
    std::vector<double> of_level;
  };

  /// Takes the next batch from a cursor that `deriver` has made.
  void take(const Deriver& deriver, const Cursor& cursor, const Batch& batch);

  /// By their folded names.
  const std::map<std::string, Column>& columns() const { return columns_; }
  /// The rows of the file before the last batch.
  std::int64_t rows_before() const { return rows_before_; }

 private:
  std::map<std::string, Column> columns_;
  /// Each column, with its place in a batch.
  std::vector<std::pair<Column*, std::size_t>> places_;
  std::int64_t rows_before_ = 0, rows_ = 0;
};

}  // namespace fedric
