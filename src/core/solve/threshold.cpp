#include "core/solve/threshold.h"

#include <cmath>
#include <numeric>

#include "core/solve/fit.h"

namespace fedric {

std::vector<ConvexSolution> thresholded_least_squares(const Problem& problem, double threshold,
                                                      std::span<const double> scale) {
  const Fit first(problem);
  std::vector<ConvexSolution> solutions;
  for (std::size_t y = 0; y < problem.responses(); ++y) {
    ConvexSolution& solution = solutions.emplace_back(ConvexSolution{.iterations = 1, .converged = true});
    for (std::size_t k = 0; k < problem.terms(); ++k) solution.aliased.push_back(first.aliased(k));
    std::vector<std::size_t> kept(problem.terms());
    std::iota(kept.begin(), kept.end(), 0);
    solution.theta = first.theta(y).hi;
    const auto is_small = [&](std::size_t k) { return std::abs(solution.theta[k] * scale[k]) < threshold; };
    while (std::erase_if(kept, is_small) > 0) {
      solution.theta.assign(problem.terms(), 0);
      if (kept.empty()) break;
      const Problem smaller = problem.part(kept, std::span(&y, 1));
      const WideVector theta = Fit(smaller).theta(0);
      for (std::size_t k = 0; k < kept.size(); ++k) solution.theta[kept[k]] = theta.hi[k];
      ++solution.iterations;
    }
  }
  return solutions;
}

}  // namespace fedric
