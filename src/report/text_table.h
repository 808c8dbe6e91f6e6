#pragma once

#include <string>
#include <vector>

#include "support/text.h"

namespace fedric {

using Cells = std::vector<std::string>;

/// Rows of cells as aligned text that is safe on a terminal. `alignment` has 'l' or 'r' for each column;
/// its last letter serves for any further columns.
std::string text_table(const std::vector<Cells>& rows, std::string_view alignment = "lr");

/// The significance code that R prints beside a p-value.
std::string stars(double p);

}  // namespace fedric
