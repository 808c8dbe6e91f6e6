#include "jobs/simulation/noise_curve.h"

#include <algorithm>
#include <cmath>
#include <set>

#include "jobs/simulation/held_out.h"
#include "model/solve.h"
#include "node/disclosure/discrete_gaussian.h"
#include "node/passes/grid_pass.h"

namespace fedric {

void add_noise_curve(Comparison& comparison, const Population& population, const Model& whole,
                     Activity& activity) {
  using Part = Population::Part;
  const std::size_t sites = population.sites().size(), size = whole.privacy->sums.size();
  const Sums exact = population.pooled(whole.basis, PassRequest::of(GridPass{whole.privacy->grid}), 1,
                                       Part::train, 0, sites);
  const HeldOut test(population, whole.basis, 0, sites);
  // A wide model varies little from draw to draw, and each takes long.
  const auto draws = static_cast<std::size_t>(
      std::clamp(4e7 / std::pow(size, 3), 3.0, whole.traits().predicts_class ? 21.0 : 101.0));
  comparison.draws = static_cast<std::int64_t>(draws);

  Model model = whole;
  Privacy& privacy = *model.privacy;
  DiscreteGaussian sampler;
  for (const double epsilon : std::set{0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0, whole.privacy->epsilon()}) {
    privacy.releases.front().noise.epsilon = epsilon;
    std::vector<Errors> errors;
    for (std::size_t draw = 0; draw < draws; ++draw) {
      // One draw stands for the sum of the sites' shares.
      privacy.sums = Segment::from(exact.values.view(), size);
      sampler.add_to(privacy.sums, std::ceil(privacy.deviation(true)), std::ceil(privacy.deviation(false)));
      restate(model);
      solve(model);
      errors.push_back(test.errors(model));
      activity.tick();
    }
    comparison.noisy.push_back(
        {epsilon, quantile_of(errors, 0.1), quantile_of(errors, 0.5), quantile_of(errors, 0.9)});
  }
}

}  // namespace fedric
