#pragma once

#include "jobs/members.h"
#include "model/statistics/scores.h"

namespace fedric {

/// Throws InputError if the model cannot be fitted again site by site.
void check_refits(const Model& model);

/// Fits the model again, without each member and at each alone, and adds what is wanted to `validation`. The
/// members have reported on their rows. A fit that fails gets a warning, and does not stop the others.
void refit_by_site(Federation& federation, const Model& model, const ValidationExtras& wanted,
                   Validation& validation, const Warn& warn);

}  // namespace fedric
