#pragma once

#include "model/model.h"
#include "node/answers.h"

namespace fedric {

/// The survey of a model that is used as a shard.
Survey survey_model(const Model& model);

/// Such a model's state. Throws InputError unless its terms are those of `basis`, in any order.
Sums sums_of_model(const Model& model, const Basis& basis);
/// True if forgetting has left nothing but rounding in some column of its state.
bool has_lost_a_column(const Model& model);

}  // namespace fedric
