#pragma once

#include <string>
#include <vector>

#include "coordinator/federation.h"

namespace fedric {

/// The rows that a change lays bare to whoever sees the model before and after it, as warnings. It sees only
/// counts and the total, so silence proves nothing; the disclosure rules are the real guard.
std::vector<std::string> exposed_rows(const Basis& basis, const Change& change,
                                      const std::vector<Member*>& members);

/// Under a policy, what is left after rows are forgotten must pass the rules on counts too.
void check_remainder(const Policy& policy, const Model& model, const std::string& site);

}  // namespace fedric
