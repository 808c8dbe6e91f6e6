#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "model/model.h"

namespace fedric {

/// Weighted moments over all the model's rows.
struct Moments {
  double mean = 0;
  /// 0 for a constant, and for a model with no rows.
  double deviation = 0;
  /// Σλ(x − mean)², likewise.
  DoubleDouble centred_squares;
};

/// The moments of the sum of some state columns. No row may be nonzero in more than one of them.
Moments column_moments(const Model& model, std::span<const std::size_t> columns);

/// Those of the last response.
Moments response_moments(const Model& model);

/// The standard deviation of each term. Times a coefficient, it is in the units of the response.
std::vector<double> term_deviations(const Model& model);

}  // namespace fedric
