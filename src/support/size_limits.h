#pragma once

#include <cstddef>

/// Sizes past which input is refused, before anything is allocated for it.
namespace fedric::limits {

/// Columns of the state: the terms with every level, and the responses.
inline constexpr std::size_t state_columns = 8192;
/// Levels of one categorical column.
inline constexpr std::size_t levels = 8000;
/// Columns of one file.
inline constexpr std::size_t file_columns = 65536;
/// Bytes in one record of a text file.
inline constexpr std::size_t line_bytes = std::size_t{16} << 20;
/// Bytes in one level or column name.
inline constexpr std::size_t name_bytes = 4096;
/// Bytes in a formula or an operator.
inline constexpr std::size_t formula_bytes = std::size_t{1} << 20;
/// Nesting of brackets and calls in a formula or an operator.
inline constexpr std::size_t formula_depth = 100;
/// Weights in one frozen network.
inline constexpr std::size_t network_weights = std::size_t{1} << 24;

}  // namespace fedric::limits
