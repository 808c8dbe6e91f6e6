#pragma once

#include "fedric/lqr.h"

namespace fedric {

/// `problem` with its empty members filled in and its symmetric ones exactly so. Throws LqrError if invalid.
LqrProblem completed_problem(LqrProblem problem);

/// Throws InputError unless `state` has `size` finite entries.
void check_state(const LqrVector& state, Eigen::Index size);

}  // namespace fedric
