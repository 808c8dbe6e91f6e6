#pragma once

#include <cstdint>
#include <vector>

#include "basis/layout.h"

namespace fedric {

/// For each column of the state before the responses, a hash of how it is computed. Columns of two formulas
/// that are computed alike have the same, as do I(x^2) and the second of poly(x, 3).
std::vector<std::uint64_t> column_identities(const Layout& layout);

}  // namespace fedric
