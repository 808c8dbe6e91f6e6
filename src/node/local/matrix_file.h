#pragma once

#include <string>

#include "model/term_matrix.h"

namespace fedric {

/// The coefficients of a model, with zero for an aliased term; or a table in any format that a shard can
/// have, with a column for each response. A table names its rows if its first column is `term`, and then its
/// header names the responses. NA stands for zero only there.
TermMatrix read_term_matrix(const std::string& path);

}  // namespace fedric
