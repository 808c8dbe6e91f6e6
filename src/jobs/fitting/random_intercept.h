#pragma once

#include "jobs/fitting/method.h"
#include "node/passes/fitting/census_pass.h"

namespace fedric {

/// Finds the variance of the random intercept of a model that has its plain state, in two rounds. It is left
/// unsolved. The first round takes the `census`. Throws InputError if the rows cannot tell that variance.
void fit_random_intercept(Model& model, const Round& round, bool ml, const CensusPass& census);

}  // namespace fedric
