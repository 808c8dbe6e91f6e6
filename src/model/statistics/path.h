#pragma once

#include <functional>
#include <vector>

#include "core/solve/ridge_path.h"
#include "model/model.h"

namespace fedric {

/// `points` values from `from` to `to`, both included, evenly spaced in their logarithms.
std::vector<double> log_spaced(double from, double to, std::size_t points);

using PathVisitor = std::function<void(const PathPoint&)>;

/// Visits the model's solution at each ridge, without its convex penalty.
void follow_ridge(const Model& model, const std::vector<double>& ridges, const PathVisitor& visit);
/// The same along the strength of its convex penalty, which takes the place of PathPoint::ridge.
void follow_strength(const Model& model, const std::vector<double>& strengths, const PathVisitor& visit);

}  // namespace fedric
