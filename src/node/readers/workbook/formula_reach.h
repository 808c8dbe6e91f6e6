#pragma once

#include <cstdint>
#include <string_view>

namespace fedric::readers {

/// Which cells a formula reads. It tells a row of totals from a row of data.
enum class Reach : std::uint8_t {
  own_row,     ///< none, or only those beside it
  other_rows,  ///< as a link to another sheet does, or a counter such as =A4+1
  totals,      ///< it sums up other rows of its own column, as =ROUND(SUM(B2:B41), 2) does in B42
};

/// `column` is counted from 0, and `row` from 1.
Reach reach_of(std::string_view formula, std::uint32_t column, std::uint32_t row);

}  // namespace fedric::readers
