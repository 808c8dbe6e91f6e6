#pragma once

#include <map>
#include <string>

#include "basis/basis.h"

namespace fedric {

/// The file's columns that are in the state as they stand, as a term or a response: their keys, by name.
std::map<std::string, std::string> plain_columns(const Basis& basis);

}  // namespace fedric
