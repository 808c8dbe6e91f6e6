#pragma once

#include <string>
#include <vector>

#include "coordinator/protocol/federation.h"

// Warnings about levels. They go by what the sites have sent already, so they disclose nothing more.
namespace fedric {

/// Pairs of levels that differ only by a slip, of which the model did not have both already.
std::vector<std::string> misspelt_levels(const LevelTable& known, const LevelTable& added);

/// Columns in which a site shares no level with the other sites or the model.
std::vector<std::string> unshared_levels(const LevelTable& known, const std::vector<Member*>& members);

}  // namespace fedric
