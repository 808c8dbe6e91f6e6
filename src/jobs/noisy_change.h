#pragma once

#include "jobs/change.h"

// Training and adding under differential privacy, once the shards are dealt. Both throw InputError, with the
// reason, for whatever would break the guarantee.

namespace fedric {

Model train_with_noise(Federation& federation, const TrainRequest& request, const Notify& notify);
void add_with_noise(Federation& federation, Model& model, const ChangeRequest& request, const Notify& notify);

/// A model with public bounds and no rows.
Model empty_private_model(const Basis& basis);

}  // namespace fedric
