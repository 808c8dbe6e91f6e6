#pragma once

#include <cstddef>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <unordered_map>
#include <vector>

#include "basis/variable.h"

namespace fedric::readers {

/// Does the work of `find_column` for many names, each in constant time. `columns` must outlive the index.
class ColumnIndex {
 public:
  explicit ColumnIndex(std::span<const std::string> columns);

  std::optional<std::size_t> find(std::string_view name);

 private:
  static constexpr std::size_t several = -1;

  std::span<const std::string> columns_;
  std::unordered_map<std::string_view, std::size_t> exact_;
  /// Keyed by `fold` with and without case. Filled when a name first has no exact match.
  std::unordered_map<std::string, std::size_t> normalised_, folded_;
};

/// The column of each variable. Throws if one is missing; without `show_names` the error quotes no header.
std::vector<std::size_t> match_columns(const std::string& file, std::span<const std::string> columns,
                                       std::span<const Variable> variables, bool show_names);

void check_column_count(const std::string& file, std::size_t count);

/// The most rows that a batch of this many columns holds.
std::size_t batch_rows(std::size_t columns);

}  // namespace fedric::readers
