#pragma once

#include <string>

#include "coordinator/protocol/federation.h"
#include "node/passes/fitting/census_pass.h"

// A group that is at two sites would count as two.
namespace fedric {

/// Asks the members how many groups they have, and returns the census to take of them. It is empty if they
/// have none.
CensusPass count_groups(Federation& federation, const Basis& basis);

/// Throws InputError if the `total` of a census shows a group at two sites.
void check_census(const CensusPass& census, WideView total, const Basis& basis);

}  // namespace fedric
