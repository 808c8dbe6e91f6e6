#include "jobs/folds.h"

#include <algorithm>
#include <cmath>

#include "model/statistics/cross_validation.h"
#include "model/statistics/distributions.h"
#include "node/passes/site_fold_pass.h"
#include "support/text.h"

namespace fedric {
namespace {

std::size_t folds_of(const TuningRequest& request) {
  return request.folds.value_or(TuningRequest::usual_folds);
}

WideVector shares_by_site(Federation& federation, const Model& model, CrossValidation& curve) {
  std::int64_t largest = 0;
  for (const Member* member : federation.members()) {
    if (member->task.site_weight() == 0) continue;
    ++curve.folds;
    largest = std::max(largest, member->report.rows);
  }
  if (curve.folds < 2) refuse("--folds site needs two sites or more; give --folds a number");
  curve.candidates = candidates_of(model, model.ledger.rows() - largest);
  const SiteFoldPass pass{SentState::of(model), model.ledger.effective_rows(), curve.candidates};
  const SumShape shape{.segment = false, .values = static_cast<std::uint32_t>(curve.candidates.size())};
  return federation.run_and_sum(model.basis, PassRequest::of(pass), shape).values;
}

bool exposes_a_row(const Sums& fold) {
  const auto has_a_lone_row = [](const auto& column) {
    return std::ranges::any_of(column.second, [](const auto& level) { return level.second.rows == 1; });
  };
  return fold.values.hi[0] <= 2 || std::ranges::any_of(fold.levels, has_a_lone_row);
}

WideVector shares_by_fold(Federation& federation, const Model& model, CrossValidation& curve,
                          const Warn& warn) {
  for (const Member* member : federation.members()) {
    if (member->survey.model_shard)
      refuse_about({.site = member->shard.name},
                   "site {}: a model has no rows to deal into folds; give --folds site", member->shard.name);
  }
  const auto rows = static_cast<double>(model.ledger.rows()), count = static_cast<double>(curve.folds);
  curve.candidates = candidates_of(model, static_cast<std::int64_t>(rows - rows / count));
  WideVector shares(curve.candidates.size());
  double chi_squared = 0;
  bool exposes = false;
  for (std::uint32_t k = 1; k <= curve.folds; ++k) {
    const Sums fold = federation.sum({.values = 1, .of_rows = true}, model.levels, k);
    const double own = fold.values.hi[0];
    if (own == rows) refuse("all the rows fall in one fold, since they are too few or all alike");
    chi_squared += std::pow(own - rows / count, 2) / (rows / count);
    if (own == 0) continue;
    exposes = exposes || exposes_a_row(fold);
    const WideVector found =
        held_out_shares(model, fold.segment.segment(), 1, std::llround(own), curve.candidates);
    add_scaled(shares, 0, 1, found.view(), found.size());
  }
  if (fisher_p_value(chi_squared / (count - 1), count - 1, HUGE_VAL) < 1e-6)
    warn({Warning::estimates,
          "the folds are very uneven, as when many rows are identical. Those share a fold, so "
          "cross-validation may choose too simple a model; --folds site and --ridge auto do not"});
  if (exposes && federation.ranks() > 1 && !federation.options().node.holds_all_rows)
    warn({Warning::privacy,
          "a fold has at most two rows, or only one at some level, so its sums show that row to rank 0; "
          "--folds site would not"});
  return shares;
}

}  // namespace

void describe_folds(JobDescription& job, const Federation& federation, const ChangeRequest& request) {
  const std::string option = request.tuning.cross_validated();
  if (option.empty()) return;
  if (request.noise.given())
    refuse("{} does not go with --epsilon, since it needs more sums of the rows than the one that has noise",
           option);
  if (federation.is_pooled()) refuse("{} does not work under pooled rules; give a number", option);
  if (federation.options().integrator.method != Integrator::exact)
    refuse("{} needs --integrator exact", option);
  job.folds = static_cast<std::uint32_t>(folds_of(request.tuning));
  if (job.folds == TuningRequest::site_folds) job.passes.emplace_back(SiteFoldPass::name);
  if (job.folds > 0 && federation.is_study())
    refuse(
        "in a study or a plan, {} needs --folds site, since no site releases the sums of only some of its "
        "rows",
        option);
}

void cross_validate(Federation& federation, Model& model, const TuningRequest& request, const Warn& warn) {
  if (request.cross_validated().empty()) return;
  if (model.ledger.rows() == 0)
    refuse("{} needs rows, but every site has weight 0", request.cross_validated());
  CrossValidation curve{folds_of(request), folds_of(request) == TuningRequest::site_folds};
  const WideVector shares = curve.by_site ? shares_by_site(federation, model, curve)
                                          : shares_by_fold(federation, model, curve, warn);
  std::ranges::for_each(choose_candidate(model, std::move(curve), shares), warn);
}

}  // namespace fedric
