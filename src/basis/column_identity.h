#pragma once

#include <cstdint>
#include <vector>

#include "basis/layout.h"

namespace fedric {

/// Hashes the computation of each state column that precedes the responses. Columns that are computed in the
/// same way get the same hash, even across formulas: for example, I(x^2) and column 2 of poly(x, 3).
std::vector<std::uint64_t> column_identities(const Layout& layout);

}  // namespace fedric
