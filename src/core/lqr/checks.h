#pragma once

#include "fedric/lqr.h"

namespace fedric {

/// Fills in the empty members and makes the symmetric ones exactly symmetric. Throws LqrError if invalid.
LqrProblem completed_problem(LqrProblem problem);

/// Throws InputError unless `state` has `size` finite entries.
void check_state(const LqrVector& state, Eigen::Index size);

}  // namespace fedric
