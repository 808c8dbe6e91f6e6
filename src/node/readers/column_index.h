#pragma once

#include <array>
#include <cstddef>
#include <memory>
#include <mutex>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <unordered_map>
#include <vector>

#include "basis/variable.h"

namespace fedric::readers {

/// Does the work of `find_column` for many names, each in constant time.
class ColumnIndex {
 public:
  /// The sites of a job mostly have the same columns, so they get the same index.
  static std::shared_ptr<const ColumnIndex> of(std::span<const std::string> columns);
  explicit ColumnIndex(std::span<const std::string> columns);

  const std::vector<std::string>& columns() const { return columns_; }
  /// The name is found at once if it is that of the `likely` column.
  std::optional<std::size_t> find(std::string_view name, std::size_t likely = 0) const;
  /// Whether any column has this name, as `fold` compares them.
  bool has(std::string_view name, std::size_t likely = 0) const;
  /// The width of the matrix of this name. It is 0 if there is none, or if a column has the name, in a
  /// spelling at least as close.
  std::size_t matrix_width(const std::string& name) const;
  /// The names, with its columns in the place of each that is a matrix here.
  std::vector<std::string> expand_matrices(std::span<const std::string> names) const;

 private:
  static constexpr std::size_t several = -1;
  using Places = std::unordered_map<std::string, std::size_t>;

  const Places& folded(bool keep_case) const;

  std::vector<std::string> columns_;
  std::unordered_map<std::string_view, std::size_t> exact_;
  /// Keyed by `fold` without and with case. Filled when a name first has no exact match.
  mutable std::array<Places, 2> folded_;
  mutable std::once_flag has_folded_;
};

/// The column of each variable. Throws if one is missing; without `show_names` the error quotes no header.
std::vector<std::size_t> match_columns(const std::string& file, std::span<const std::string> columns,
                                       std::span<const Variable> variables, bool show_names);

void check_column_count(const std::string& file, std::size_t count);

/// The most rows that a batch of this many columns holds.
std::size_t batch_rows(std::size_t columns);

}  // namespace fedric::readers
