#pragma once

#include <string>
#include <vector>

#include "basis/basis.h"

namespace fedric {

/// Returns a message, with a remedy, for each part of the formula that makes the least-squares fitted values
/// differ from R's. Differences in only the names, order or scale of terms are not reported.
std::vector<std::string> differences_from_r(const Basis& basis);

}  // namespace fedric
