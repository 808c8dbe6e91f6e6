#pragma once

#include <string>

#include "model/term_matrix.h"

namespace fedric {

/// A line for each term, with its name in the column `term`, and a column for each response.
std::string matrix_csv(const TermMatrix& matrix);

/// The values alone, as a NumPy file of version 1.
std::string matrix_npy(const TermMatrix& matrix);

}  // namespace fedric
