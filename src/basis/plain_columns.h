#pragma once

#include <map>
#include <string>

#include "basis/basis.h"

namespace fedric {

/// Maps the name of each file column that is a term or a response, untransformed, to its key in the state.
std::map<std::string, std::string> plain_columns(const Basis& basis);

}  // namespace fedric
