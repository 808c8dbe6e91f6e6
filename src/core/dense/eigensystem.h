#pragma once

#include <cstddef>
#include <functional>
#include <optional>
#include <vector>

#include "core/gram/columns.h"

namespace fedric {

/// The eigenvalues of a symmetric matrix, largest first, and a column for each eigenvector. Each value is
/// uncertain by about 10⁻¹⁶ of the largest.
struct Eigensystem {
  std::vector<double> values;
  ColumnBuffer vectors;
};

/// Decomposes a matrix of this size with the machine's LAPACK, which is loaded on the first call. Returns
/// nullopt if there is none, or if it fails. fill(i, entries) writes the entries (i, 0) to (i, i), on any
/// thread. The vectors get room for `extra_rows` more entries. Throws InputError if memory is short.
std::optional<Eigensystem> eigensystem(std::size_t size, std::size_t extra_rows,
                                       const std::function<void(std::size_t, double*)>& fill);

}  // namespace fedric
