#pragma once

#include <string>
#include <vector>

#include "coordinator/protocol/federation.h"

// Warnings about the sites' data. They use only what the sites have sent already.
namespace fedric {

/// Pairs of levels that differ only by a likely typing error, of which the model did not have both already.
std::vector<std::string> misspelt_levels(const LevelTable& known, const LevelTable& added);

/// Columns in which a site shares no level with the other sites or the model.
std::vector<std::string> unshared_levels(const LevelTable& known, const std::vector<Member*>& members,
                                         std::string_view class_column = {});

/// Columns for which the sites' files give different units.
std::vector<std::string> unequal_units(const Basis& basis, const std::vector<Member*>& members);

/// The rows that a change exposes to whoever sees the model before and after it, as warnings. It sees only
/// counts and the total, so silence proves nothing; the disclosure rules are the real guard.
std::vector<std::string> exposed_rows(const Basis& basis, const Sums& change,
                                      const std::vector<Member*>& members);

}  // namespace fedric
