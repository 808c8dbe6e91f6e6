#pragma once

#include "model/kind/kind.h"

// The table of the kinds of model. Nothing outside a kind's folder asks which kind a model is.
namespace fedric {

/// The first kind that claims a spec gets it. Change the list only while no job runs.
std::vector<const Kind*>& kinds();

/// Throws InputError if no kind can fit the spec.
const Kind& kind_of(const BasisSpec& spec);
inline Model empty_model(const Basis& basis) { return {basis, kind_of(basis.spec())}; }

/// Every value of --family.
std::vector<std::string> family_names();
/// Takes the family and the link as a user has typed them, and has their kind complete the spec.
void complete_family(BasisSpec& spec);

/// Throws InputError unless the kind has this option.
void demand_option(const Kind& kind, const std::string& option);

/// What the formula needs, and what the kind and the clusters add to that.
FormulaNeeds needs_of(const BasisSpec& spec);

}  // namespace fedric
