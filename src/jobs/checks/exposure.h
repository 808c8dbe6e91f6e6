#pragma once

#include <string>
#include <vector>

#include "coordinator/protocol/federation.h"

namespace fedric {

/// The rows that a change lays bare to whoever sees the model before and after it, as warnings. It sees only
/// counts and the total, so silence proves nothing; the disclosure rules are the real guard.
std::vector<std::string> exposed_rows(const Basis& basis, const Sums& change,
                                      const std::vector<Member*>& members);

}  // namespace fedric
