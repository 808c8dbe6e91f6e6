#include "model/statistics/path.h"

#include <algorithm>
#include <cmath>

#include "core/convex/convex.h"
#include "model/solve.h"
#include "support/refuse.h"

namespace fedric {

std::vector<double> log_spaced(double from, double to, std::size_t points) {
  std::vector<double> values(points, to);
  for (std::size_t k = 1; k + 1 < points; ++k) {
    const double fraction = static_cast<double>(k) / static_cast<double>(points - 1);
    values[k] = std::pow(10, std::lerp(std::log10(from), std::log10(to), fraction));
  }
  values.front() = from;
  return values;
}

void follow_ridge(const Model& model, const std::vector<double>& ridges, const PathVisitor& visit) {
  const ModelProblem posed = model_problem(model);
  const RidgePath path(posed.problem, posed.ridge_shape());
  for (const double ridge : ridges) visit(path.at(ridge));
}

void follow_strength(const Model& model, const std::vector<double>& strengths, const PathVisitor& visit) {
  const ModelProblem posed = model_problem(model);
  const Problem& problem = posed.problem;
  const ConvexPenalty penalty = model.tuning.convex_penalty(model.layout());
  const auto solutions = convex_path(problem, penalty, posed.scale, strengths);
  // The count of nonzero terms is the degrees of freedom of the plain lasso only.
  const bool lasso =
      penalty.name == "l1" && penalty.lower.empty() && penalty.upper.empty() && !model.estimates.has_ridge();
  std::vector<PathPoint> points;
  for (std::size_t p = 0; p < strengths.size(); ++p) {
    PathPoint point{.ridge = strengths[p], .df = lasso ? 0 : no_value};
    for (std::size_t k = 0; k < problem.responses(); ++k) {
      const ConvexSolution& solution = solutions[p][k];
      if (!solution.converged)
        fail("the path did not converge at strength {}; tune with a larger --max-iterations", strengths[p]);
      point.fit += problem.residual_squares(WideVector(solution.theta), k).hi / 2;
      point.penalty += solution.penalty;
      const auto nonzero = std::ssize(solution.theta) - std::ranges::count(solution.theta, 0.0);
      point.df += static_cast<double>(nonzero) / static_cast<double>(problem.responses());
      point.coef.push_back(solution.theta);
    }
    const double left = problem.rows - point.df;
    point.gcv = left > 0 ? 2 * point.fit * problem.rows / (left * left) : no_value;
    points.push_back(std::move(point));
  }
  for (const PathPoint& point : points) visit(point);
}

}  // namespace fedric
