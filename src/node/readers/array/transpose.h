#pragma once

#include <cstddef>
#include <span>

namespace fedric::readers {

/// Copies column j of a matrix in row order, which is `targets.size()` wide, to `targets[j] + at`. Returns
/// true if every value is finite.
bool transpose(const double* matrix, std::size_t rows, std::span<double* const> targets, std::size_t at);

bool all_finite(std::span<const double> values);

}  // namespace fedric::readers
