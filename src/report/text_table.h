#pragma once

#include <cstddef>
#include <string>
#include <vector>

namespace fedric {

/// Rows of cells as aligned text that is safe on a terminal. `alignment` has 'l' or 'r' for each column;
/// its last letter serves for any further columns.
std::string text_table(const std::vector<std::vector<std::string>>& rows, std::string_view alignment = "lr");

/// `digits` significant digits, or NA.
std::string rounded(double value, int digits = 6);

/// A p-value and its mark, as R prints them.
std::string p_value_text(double p);
std::string stars(double p);

}  // namespace fedric
