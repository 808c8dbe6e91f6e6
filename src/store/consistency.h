#pragma once

#include <string_view>

#include "model/model.h"

// A checksum finds damage. These find a file that some other program wrote wrongly, and throw InputError.
namespace fedric {

/// `what` is a plural, such as "row counts".
void demand(bool holds, std::string_view what);
bool are_finite(const std::vector<double>& values);

/// The ledger, the levels and the sums of the inputs.
void check_counts_and_sums(const Model& model);
/// All of a solved model.
void check_consistency(const Model& model);

}  // namespace fedric
