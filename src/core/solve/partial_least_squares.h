#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "core/solve/components.h"

namespace fedric {

/// Partial least squares of all the responses together, from the Gram matrix alone (Dayal and MacGregor,
/// J. Chemometrics 11, 1997). It gives the solution for each of `counts`, which must rise. Components that
/// the data do not have add nothing.
///
/// Each term is divided by the root of its `shape`. Only the first may have a shape of 0, and it then centres
/// the rest. The ridge and the prior are not used.
std::vector<Thetas> partial_least_squares(const Problem& problem, std::span<const double> shape,
                                          std::span<const std::size_t> counts);

}  // namespace fedric
