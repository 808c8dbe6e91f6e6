#pragma once

#include <optional>
#include <string>
#include <vector>

#include "model/statistics/prediction.h"

namespace fedric {

struct PathRequest {
  enum class Over { ridge, strength };

  double from = 1, to = 1;
  std::size_t points = 50;
  /// By default the strength, if the model has a penalty with one.
  std::optional<Over> over;
};

/// Gives `sink` the Pareto front of a solved model: the value that varies, fit, penalty, df and gcv, and then
/// the coefficients. Returns what the user should know about it.
std::vector<Warning> penalty_path(const Model& model, const PathRequest& request, const LineSink& sink);

}  // namespace fedric
