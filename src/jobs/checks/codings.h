#pragma once

#include <string>
#include <vector>

#include "coordinator/protocol/federation.h"
#include "model/ledger/change.h"
#include "node/passes/gram_pass.h"

namespace fedric {

/// The pass for a change, with which each site also checks that it codes the two-valued columns as the others
/// and the model do. Throws InputError where the surveys show already that one does not.
GramPass gram_pass_for(const Model& model, Operation operation, const std::vector<Member*>& members);

/// Where a new formula does not mean what it would in R.
std::vector<std::string> formula_notes(const Basis& basis, const std::vector<Member*>& members);

}  // namespace fedric
