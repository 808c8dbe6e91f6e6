#include "node/passes/site_fold_pass.h"

#include <algorithm>

#include "model/statistics/cross_validation.h"

namespace fedric {

Release SiteFoldPass::run(SiteData& site, const Task& task) const {
  const std::shared_ptr<const Sums> own = site.segment();
  const auto sums = std::make_shared<Sums>(
      Sums{.rows = own->rows, .dropped = own->dropped, .fingerprint = own->fingerprint});
  const auto is_valid = [](double value) { return value > 0 && value < 1e300; };
  if (candidates.empty() || !std::ranges::all_of(candidates, is_valid) ||
      !std::ranges::is_sorted(candidates) ||
      (whole.tuning.components > 0 && (candidates.front() < 1 || candidates.back() > 1e9)))
    fail_misfit_model();
  const Activity::Reading none(site.activity(), "");  // solving is work, not a stalled shard
  Model model = whole.model(site.basis(), effective_rows);
  const Segment fold = own->segment.arranged(model.layout().keys());
  if (task.site_weight() > 0)
    sums->values = held_out_shares(std::move(model), fold, task.site_weight(), own->rows, candidates);
  return {sums, AllRows()};
}

}  // namespace fedric
