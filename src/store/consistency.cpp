#include "store/consistency.h"

#include <cmath>
#include <numeric>

#include "model/kind/kind.h"
#include "model/statistics/input_sums.h"

namespace fedric {
namespace {

constexpr std::int64_t most_rows = std::int64_t{1} << 53;

}  // namespace

void demand(bool holds, std::string_view what) {
  if (!holds) refuse("its {} make no sense", what);
}

bool are_finite(const std::vector<double>& values) {
  return std::transform_reduce(values.begin(), values.end(), 0.0, std::plus(),
                               [](double value) { return value * 0; }) == 0;
}

void check_counts_and_sums(const Model& model) {
  const WideVector& inputs = model.input_sums;
  demand(inputs.hi.size() == inputs.lo.size() && are_finite(inputs.hi) && are_finite(inputs.lo) &&
             (inputs.hi.empty() || inputs.size() == InputSums(model.basis).values().size()),
         "sums of the inputs");
  std::int64_t rows = model.ledger.pooled_rows.value_or(0);
  demand(rows >= 0 && rows <= most_rows, "row counts");
  for (const Site& site : model.ledger.sites) {
    demand(site.rows >= 0 && site.rows <= most_rows - rows && site.dropped >= 0 && site.dropped <= most_rows,
           "row counts");
    demand(site.weight >= 0 && std::isfinite(site.weight) && site.effective_rows >= 0, "weights");
    demand(site.weight_of_new_rows() >= 0 && std::isfinite(site.weight_of_new_rows()), "weights");
    rows += site.rows;
  }
  for (const auto& [column, levels] : model.levels) {
    for (const auto& [key, level] : levels)
      demand((level.rows > 0 || model.privacy) && level.rows <= rows, "levels");
  }
}

void check_consistency(const Model& model) {
  demand(are_finite(model.state.packed().hi) && are_finite(model.state.packed().lo) &&
             are_finite(model.roundoff),
         "sums");
  demand((!model.iteration || model.kind().iterates()) && are_finite(model.working.packed().hi),
         "family and rounds");
  const Estimates& estimates = model.estimates;
  const std::size_t n = estimates.terms.size();
  demand(
      estimates.terms == model.layout().terms() && estimates.ridge.size() == n && estimates.prior.size() == n,
      "terms");
  demand(estimates.responses.size() == model.responses().size(), "responses");
  demand(estimates.solved_for != SolveFor::nothing, "estimates");
  for (const ResponseEstimate& response : estimates.responses) {
    demand(response.coef.size() == n && response.deviation.size() == n, "estimates");
  }
  const Tuning& tuning = model.tuning;
  demand(tuning.response_priors.has_its_shape() && are_finite(tuning.response_priors.values) &&
             (tuning.components > 0) == (tuning.penalty == "pls" || tuning.penalty == "pcr") &&
             (tuning.threshold > 0) == (tuning.penalty == "threshold"),
         "penalties");
  if (const std::optional<CrossValidation>& curve = model.cross_validation)
    demand(!curve->rmse.empty() && curve->rmse.size() == curve->candidates.size(), "held-out errors");
  check_counts_and_sums(model);
  demand(model.privacy.has_value() == model.ledger.noisy_rows.has_value(), "row counts");
  if (!model.privacy) return;
  const auto& [grid, releases, sums, variances, is_seeded] = *model.privacy;
  demand(model.basis.spec().bounds && !releases.empty() && are_finite(sums.packed().hi) &&
             are_finite(grid.centres) && are_finite(grid.steps) &&
             sums.size() == released_columns(model.layout()).size() && grid.centres.size() == sums.size() &&
             variances.size() == (model.robust ? estimates.responses.size() : 0) &&
             *model.ledger.noisy_rows >= 1 && *model.ledger.noisy_rows <= most_rows,
         "noisy sums");
  for (const Privacy::Release& release : releases) release.noise.validate();
}

}  // namespace fedric
