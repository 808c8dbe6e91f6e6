#pragma once

#include "jobs/change.h"

// Cross-validation within `train`, which chooses the ridge or the number of components. Both functions do
// nothing unless the request asks for it.
namespace fedric {

/// Puts the folds in the job that the sites are sent. Throws InputError if the job cannot be cross-validated.
void describe_folds(JobDescription& job, const Federation& federation, const ChangeRequest& request);

/// Takes a model with its plain state and its penalties, straight after the round that summed the state.
void cross_validate(Federation& federation, Model& model, const TuningRequest& request, const Warn& warn);

}  // namespace fedric
