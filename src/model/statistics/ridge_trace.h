#pragma once

#include <functional>
#include <optional>
#include <vector>

#include "core/solve/ridge_path.h"
#include "model/model.h"

namespace fedric {

/// A model's ridge path, over the range in which its solution moves.
struct RidgeTrace {
  /// The model has a ridge for each term. The path then multiplies them all, and the model is at 1.
  bool is_multiple = false;
  double from = 0, to = 0;
  std::vector<PathPoint> points;
  /// At the model's own ridge, which may be 0, and at the least generalised cross-validation error.
  PathPoint own, best;

  /// One field of each of `points`.
  std::vector<double> along(double PathPoint::* field) const;
};

/// Chooses the ridges to visit between two ends.
using RidgeSpacing = std::function<std::vector<double>(double from, double to)>;

/// None if no term of the solved `model` can take a ridge.
std::optional<RidgeTrace> trace_ridge(const Model& model, const RidgeSpacing& spacing);

}  // namespace fedric
