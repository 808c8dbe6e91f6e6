#pragma once

#include "basis/graph/operations.h"

namespace fedric {

/// As `apply`, but on the processor's widest vectors. A logarithm or an exponential may differ from that of
/// `apply` in its last two bits, and a power in its last five, in a way that depends on the processor. It is
/// therefore not for sums that a later job must subtract exactly.
void apply_vectorised(Op op, const double* a, const double* b, const double* c, double* out,
                      std::size_t rows);

}  // namespace fedric
