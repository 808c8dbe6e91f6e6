#include "model/statistics/ridge_trace.h"

#include <algorithm>
#include <cmath>

#include "model/solve.h"

namespace fedric {

std::vector<double> RidgeTrace::along(double PathPoint::* field) const {
  std::vector<double> values(points.size());
  std::ranges::transform(points, values.begin(), field);
  return values;
}

std::optional<RidgeTrace> trace_ridge(const Model& model, const RidgeSpacing& spacing) {
  const ModelProblem posed = model_problem(model);
  const bool listed = !model.tuning.ridge.by_term.empty() && model.estimates.has_ridge();
  const std::vector<double> shape = listed ? posed.problem.ridge : posed.ridge_shape();
  if (std::ranges::count(shape, 0.0) == std::ssize(shape)) return std::nullopt;
  const RidgePath path(posed.problem, shape);
  const double own = listed ? 1 : model.tuning.ridge.all.value_or(0);
  const double best = path.best_ridge();
  auto [from, to] = path.span();
  if (own > 0) {
    // Far below its ridge an ill-conditioned model has vast estimates, which would flatten all that matters.
    from = std::min(std::max(from, std::min(own, best) / 100), own / 3);
    to = std::max(to, own * 3);
  }
  if (!(from > 0 && std::isfinite(to))) return std::nullopt;
  RidgeTrace trace{.is_multiple = listed, .from = from, .to = to, .own = path.at(own), .best = path.at(best)};
  for (const double ridge : spacing(from, to)) trace.points.push_back(path.at(ridge));
  return trace;
}

}  // namespace fedric
