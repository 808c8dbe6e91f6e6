#pragma once

#include <cstddef>
#include <cstdint>

/// Sizes past which input is refused, before anything is allocated for it.
namespace fedric::limits {

/// The terms of a model, with every level; and its responses.
inline constexpr std::size_t terms = 32767, responses = 8191;
/// Columns of the state: one of ones, the terms with every level, and the responses or classes.
inline constexpr std::size_t state_columns = 1 + terms + responses;
/// Values in one sum over the sites, besides a segment: as many as in a triangle of so many columns.
inline constexpr std::size_t summed_columns = 8192, summed_values = summed_columns * (summed_columns + 1) / 2;
/// Levels of one categorical column.
inline constexpr std::size_t levels = 8000;
/// Columns of one file.
inline constexpr std::size_t file_columns = 65536;
/// Figures in the table of `describe`.
inline constexpr std::size_t summary_figures = 10'000'000;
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

/// A workbook may unpack to this many times its size, within the two bounds below. The same holds for the
/// text of a sheet, with its shared strings and its empty cells written out.
inline constexpr std::uint64_t workbook_ratio = 200;
inline constexpr std::uint64_t workbook_least_bytes = std::uint64_t{256} << 20;
inline constexpr std::uint64_t workbook_most_bytes = std::uint64_t{16} << 30;
/// The memory that the shared strings take.
inline constexpr std::size_t shared_string_bytes = std::size_t{256} << 20;
/// Bytes in one cell, or in one tag of XML.
inline constexpr std::size_t xml_token_bytes = std::size_t{1} << 20;
inline constexpr std::size_t xml_depth = 64;
/// The number of cell styles, or of merged ranges.
inline constexpr std::size_t workbook_list = std::size_t{1} << 20;
/// The memory that the names and paths of the sheets take.
inline constexpr std::size_t workbook_index_bytes = std::size_t{16} << 20;
/// The size of Excel's grid.
inline constexpr std::uint32_t sheet_rows = 1 << 20, sheet_columns = 1 << 14;

/// The parameters of a nonlinear model.
inline constexpr std::size_t curve_parameters = 100;

}  // namespace fedric::limits
