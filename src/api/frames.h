#pragma once

#include "fedric/matrix.h"
#include "model/statistics/cohort.h"
#include "model/statistics/scores.h"

// The results of jobs, as Regression describes their frames.
namespace fedric::api {

Frame frame_of(const std::vector<Score>& scores, const Model& model);
Frame frame_of(const Cohort& cohort);

}  // namespace fedric::api
