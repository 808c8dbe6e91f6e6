#include "jobs/simulation/held_out.h"

#include "model/statistics/calibration.h"
#include "model/statistics/scores.h"
#include "node/passes/fitting/deviance_pass.h"
#include "node/passes/residual_pass.h"

namespace fedric {

Round round_over(const Population& population, const Basis& basis, double weight, Selection rows) {
  return [=, &population](const PassRequest& pass, const SumShape&) {
    return population.pooled(basis, pass, weight, rows.part, rows.first, rows.last);
  };
}

HeldOut::HeldOut(const Population& population, const Basis& basis, std::size_t first, std::size_t last)
    : rows_(population.pooled(basis, Population::Part::test, first, last)),
      round_(round_over(population, basis, 1, {Population::Part::test, first, last})) {}

Errors HeldOut::errors(const Model& model) const {
  const std::vector<ResponseEstimate>& responses = model.estimates.responses;
  Errors errors{std::vector(model.responses().size(), no_value)};
  if (responses.empty() || rows_.rows == 0 || !knows_levels(model.levels, rows_)) return errors;
  if (model.is_generalised()) {
    try {
      const CalibrationPass pass{model.levels, responses.front().theta()};
      return {Calibration::from(round_(PassRequest::of(pass), {}).values).score(model.family(), 1).rmse};
    } catch (const InputError&) {
      return errors;  // some row's mean is outside the family's range
    }
  }
  errors.rmse = rmse(model, rows_);
  if (!model.classifies()) return errors;
  ResidualPass pass{.levels = model.levels, .starts = errors.rmse, .widths = errors.rmse};
  for (const ResponseEstimate& response : responses) pass.thetas.push_back(response.theta());
  errors.accuracy = round_(PassRequest::of(pass), {}).values.hi[0] / static_cast<double>(rows_.rows);
  return errors;
}

}  // namespace fedric
