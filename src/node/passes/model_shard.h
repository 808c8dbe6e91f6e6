#pragma once

#include "model/sums.h"
#include "node/answers.h"

// A model in the place of a shard.
namespace fedric {

Survey survey_model(const Model& model);

/// Its state. Throws InputError unless its terms are those of `basis`, in any order.
Sums sums_of_model(const Model& model, const Basis& basis);

}  // namespace fedric
