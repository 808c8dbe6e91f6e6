#pragma once

#include <string>
#include <vector>

#include "basis/basis.h"

namespace fedric {

/// A sentence, with the remedy, for each part of the formula that makes its least-squares fitted values
/// differ from those that R gives for the same text. Terms that R only names, orders or scales otherwise get
/// none.
std::vector<std::string> differences_from_r(const Basis& basis);

}  // namespace fedric
