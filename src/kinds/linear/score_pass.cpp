#include "kinds/linear/score_pass.h"

#include "kinds/linear/linear.h"
#include "kinds/linear/residual_pass.h"
#include "kinds/linear/robust_offset.h"
#include "kinds/linear/site_tests.h"
#include "kinds/table.h"
#include "model/kind/site_data.h"
#include "model/solve.h"
#include "model/statistics/moments.h"
#include "model/statistics/scores.h"

namespace fedric {
namespace {

Robust robust_from(const ScorePass& pass, const Layout& layout) {
  Robust robust = pass.robust.value();
  const std::size_t terms = layout.terms().size(), entries = Segment::row_start(terms);
  for (const WideVector& meat : pass.meats) {
    if (meat.hi.size() != entries || meat.lo.size() != entries) fail_misfit_model();
    robust.meats.push_back(Segment::from(meat.view(), terms));
  }
  if (robust.meats.size() != layout.responses().size()) fail_misfit_model();
  return robust;
}

/// With bins that cover two standard deviations of the fitted values on either side of their mean.
ResidualPass residuals_of(const Model& model) {
  ResidualPass pass{model.levels};
  const std::vector<ResponseEstimate>& responses = model.estimates.responses;
  for (std::size_t k = 0; k < responses.size(); ++k) {
    const std::size_t column = model.state.size() - responses.size() + k;
    const Moments moments = column_moments(model, std::span(&column, 1));
    const double spread =
        moments.deviation * (model.basis.has_intercept() ? std::sqrt(std::fmax(responses[k].r2, 0)) : 1);
    pass.thetas.push_back(responses[k].theta());
    pass.starts.push_back(moments.mean - 2 * spread);
    pass.widths.push_back(4 * spread / ResidualPass::bins);
  }
  return pass;
}

void score_rows(Score& score, const ResidualPass& pass, SiteData& site, const Sums& rows) {
  const Activity::Reading reading(site.activity(), site.name());
  const std::shared_ptr<const Sums> sums = pass.run(site, {}).sums;
  if (sums->fingerprint != rows.fingerprint) refuse_changed_shard();
  const std::span values(sums->values.hi);
  if (site.basis().classes()) {
    score.accuracy = values[0] / static_cast<double>(rows.rows);
    if (pass.thetas.size() > score.bins.size())
      score.held_out_accuracy = values[1] / static_cast<double>(rows.rows);
    return;
  }
  const std::size_t each = values.size() / score.bins.size();
  for (std::size_t k = 0; k < score.bins.size(); ++k)
    score.bins[k] = joined_bins(values.subspan(k * each, each), static_cast<double>(site.least_group));
}

}  // namespace

Model ScorePass::model(const Basis& basis) const {
  Model made = whole.model(basis, effective_rows);
  const Layout layout = made.layout();
  bool fits = estimates.responses.size() == layout.responses().size();
  for (const ResponseEstimate& response : estimates.responses)
    fits = fits && response.coef.size() == layout.terms().size();
  if (!fits) fail_misfit_model();
  made.estimates = estimates;
  return made;
}

Release ScorePass::run(SiteData& site, const Task& task) const {
  Release release(site.segment(), AllRows());
  Model model = this->model(site.basis());
  const std::shared_ptr<const Sums> linear =
      dynamic_cast<const LinearKind&>(model.kind()).scored_rows(model, site);
  const Sums& rows = *linear;
  if (rows.fingerprint != release.sums->fingerprint) refuse_changed_shard();
  const Activity::Reading none(site.activity(), "");  // solving is work, not a stalled shard
  Score score{.rmse = rmse(model, rows)};
  score.held_out_rmse.assign(score.rmse.size(), no_value);
  score.bins.resize(score.rmse.size());
  const auto without = task.argument.empty() ? WithoutSite() : from_bytes<WithoutSite>(task.argument);
  const bool in_model = without.fingerprint == rows.fingerprint;
  const double weight = in_model ? -without.sum_weight.duration.hi : 0;
  compare_with_the_rest(score, model, rows, weight);
  if (robust) test_offset_robustly(score, model, robust_from(*this, model.layout()), site, weight);
  ResidualPass residuals = residuals_of(model);
  const bool scored = !std::isnan(score.rmse.front());
  if (!scored) {
    release.notes.push_back({"it has a level that the model has never seen, so it has no error", rows.rows});
  } else if (in_model && without.rows > 0 && !model.kind().iterates()) {
    model.ledger.sites = {{.rows = without.rows, .effective_rows = without.effective_rows}};
    model.advance(rows, without.sum_weight, gram_rounding(site.precision()));
    if (knows_levels(model.levels, rows)) {
      solve(model);
      score.held_out_rmse = rmse(model, rows);
      for (const ResponseEstimate& response : model.estimates.responses) {
        if (model.basis.classes()) residuals.thetas.push_back(response.theta());
      }
    } else {
      release.notes.push_back(
          {"it has a level that no other site has, so it has no held-out error", rows.rows});
    }
  }
  if (scored && site.can_scan()) score_rows(score, residuals, site, rows);
  // Under a shared error, the sum of the weights is no measure of the rows.
  if (!site.row_spec().uncertainty.shared.empty())
    score.rmse = score.held_out_rmse = std::vector(score.rmse.size(), no_value);
  release.figures = score.figures();
  return release;
}

}  // namespace fedric
