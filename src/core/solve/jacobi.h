#pragma once

#include <cstddef>
#include <vector>

#include "core/gram/columns.h"

namespace fedric {

/// One-sided Jacobi: rotates pairs of columns until their first `rows` entries are orthogonal, and returns
/// the squared norms of those entries, which are the squared singular values. The `extra_rows` entries that
/// follow in each column take the same rotations. The columns must be independent.
///
/// A rotation never mixes rows, so each row keeps its own relative accuracy however the rows are scaled.
/// Methods that reduce the matrix first are only accurate relative to the largest row.
std::vector<double> orthogonalize_columns(ColumnBuffer& matrix, std::size_t rows, std::size_t extra_rows);

}  // namespace fedric
