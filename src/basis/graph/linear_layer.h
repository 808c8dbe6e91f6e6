#pragma once

#include <cstddef>
#include <span>

#include "core/gram/columns.h"

namespace fedric {

/// One output of a layer: bias + weights · inputs.
struct LinearOutput {
  const double* weights;
  double bias;
  double* values;
};

/// Computes several outputs of the same inputs, as one matrix product. Each is summed in the order of the
/// inputs, and every product is rounded. So its bits depend on neither the processor nor the other rows and
/// outputs, and a row that is forgotten has the values that it was learned with.
void apply_linear(Columns inputs, std::span<const LinearOutput> outputs, std::size_t rows);

}  // namespace fedric
