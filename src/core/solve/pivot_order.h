#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "core/solve/problem.h"

namespace fedric {

/// An order for the columns of problem.gram in which the Cholesky factor reveals the rank.
///
/// Unpenalised terms (shape 0) come first. Each later pivot is the term with the largest residual relative to
/// its shape, so no entry of the factor is much larger than its column's pivot. Last come the terms whose
/// residual is only rounding error, and the responses.
std::vector<std::size_t> pivot_order(const Problem& problem, std::span<const double> shape);

}  // namespace fedric
