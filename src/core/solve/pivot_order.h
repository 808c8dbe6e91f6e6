#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "core/solve/problem.h"

namespace fedric {

/// An order for the columns of problem.gram in which the Cholesky factor reveals the rank.
///
/// The terms of shape 0 come first. Each later place goes to the term of which the earlier ones leave the
/// most, relative to its shape, so no entry of the factor is much above the pivot of its column. Then come
/// the terms of which only rounding is left, and the responses.
std::vector<std::size_t> pivot_order(const Problem& problem, std::span<const double> shape);

}  // namespace fedric
