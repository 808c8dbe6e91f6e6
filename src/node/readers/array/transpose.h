#pragma once

#include <cstddef>
#include <span>

namespace fedric::readers {

/// Copies each column j of a row-major matrix to `targets[j] + at`. Returns true if every value is finite.
bool transpose(const double* matrix, std::size_t rows, std::span<double* const> targets, std::size_t at);

bool all_finite(std::span<const double> values);

}  // namespace fedric::readers
