#pragma once

#include <string>
#include <vector>

#include "model/model.h"

namespace fedric {

/// The basis of a formula that the user gave with `option`, as being within another. It may leave out its
/// left side, and may start its right side with '.' for the other's terms. Throws InputError if it has other
/// responses, offsets, groups or columns.
Basis smaller_basis(const Basis& whole, const std::string& formula, std::string_view option);

/// For each column of the state of `part`, the one of `whole` that has the same values, or Segment::absent.
/// The two must have the same responses.
std::vector<std::size_t> places_within(const Layout& whole, const Layout& part);

/// Gives the model a formula within its own, with the same rows, and returns what the user should know.
std::vector<Warning> reduce_formula(Model& model, const std::string& formula);

}  // namespace fedric
