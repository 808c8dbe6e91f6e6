#pragma once

#include <cstddef>
#include <functional>
#include <string_view>
#include <vector>

#include "store/model.h"

namespace fedric {

/// `points` values from `from` to `to`, both included, evenly spaced in their logarithms.
std::vector<double> log_spaced(double from, double to, std::size_t points);

using TextSink = std::function<void(std::string_view)>;

/// CSV with the columns ridge, fit, penalty, df and gcv, then the coefficients.
void write_ridge_path(const Model& model, const std::vector<double>& ridges, const TextSink& write);

/// The same along the strength of the model's convex penalty.
void write_strength_path(const Model& model, const std::vector<double>& strengths, const TextSink& write);

}  // namespace fedric
