#pragma once

#include "jobs/simulation/experiment.h"

// The models that each site of a simulation could have to itself.
namespace fedric {

/// Scores each site's own model, and the average of their coefficients by rows. Scores `federated` on each
/// site's own test rows.
void add_own_models(Comparison& comparison, const Experiment& experiment, const Model& federated);

/// Scores `federated` as each site draws it toward its own rows: a ridge fit to those, in standardised terms,
/// with the federated coefficients as its prior. It needs the experiment's dense rows.
void add_personal_models(Comparison& comparison, const Experiment& experiment, const Model& federated);

}  // namespace fedric
