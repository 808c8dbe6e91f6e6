#pragma once

#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace fedric {

/// The text in double quotes, with its own doubled.
std::string csv_quoted(std::string_view text);

/// A name or a level as a CSV cell: quoted if it needs to be, with control characters escaped, and with a
/// leading apostrophe if a spreadsheet would take it for a formula.
std::string csv_text(std::string_view text);

/// The trimmed items of an option's list. As in CSV, an item in double quotes may hold commas and doubled
/// quotes.
std::vector<std::string> split_list(std::string_view text);
/// The text that `split_list` turns into `items`.
std::string join_list(std::span<const std::string> items);

std::string csv_header(std::span<const std::string> names);

/// Appends a number that reads back exactly, or NA for NaN.
void append_csv_number(std::string& out, double value);

}  // namespace fedric
