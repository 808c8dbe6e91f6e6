#include "kinds/linear/robust_offset.h"

#include <cmath>
#include <map>

#include "kinds/rows/fitted_rows.h"
#include "model/solve.h"
#include "model/statistics/distributions.h"
#include "model/statistics/inference.h"

// Let d indicate the site's rows, and b be the coefficients of d on the terms. The offset δ is Σ w(d − φᵀb)y
// over Σ w(d − φᵀb)d, so each cluster's score is Σ w(d − φᵀb)e. The site sums those of its own clusters, with
// the residuals e of the fit that has the offset. The others' come from the model's meat, less the site's
// share, and so have the residuals of the model itself: that is the one approximation.
namespace fedric {
namespace {

struct SquaredScores {
  /// Of the offset, and of the same clusters in bᵀ(meat)b.
  double own = 0, in_meat = 0, clusters = 0;
};

SquaredScores squared_scores(SiteData& site, const Layout& layout, const WideVector& theta,
                             const WideVector& b, std::size_t response, double offset, bool in_model) {
  const std::optional<std::size_t> group = site.basis().group();
  std::map<std::string, std::pair<double, double>> clusters;
  SquaredScores sums;
  const auto add = [&](double own, double in_meat) {
    sums = {sums.own + own * own, sums.in_meat + in_meat * in_meat, sums.clusters + 1};
  };
  std::optional<FittedRows> fitted, projected;
  site.for_each_batch([&](const RowContext& reader, const Rows& rows) {
    if (!fitted) fitted.emplace(layout, reader, theta, response);
    if (!projected) projected.emplace(layout, reader, b, response);
    fitted->load(rows);
    projected->load(rows);
    for (std::size_t r = 0; r < rows.count; ++r) {
      const double residual = (fitted->y[r] - fitted->eta[r]).hi, share = in_model ? projected->eta.hi[r] : 0;
      const double own = fitted->weight[r] * (1 - share) * (residual - offset * (1 - share)),
                   in_meat = fitted->weight[r] * share * residual;
      if (!group) {
        add(own, in_meat);
        continue;
      }
      auto& cluster =
          clusters[reader.levels(*group)[static_cast<std::size_t>(rows.variables[*group][r])].key];
      cluster = {cluster.first + own, cluster.second + in_meat};
    }
  });
  for (const auto& [key, cluster] : clusters) add(cluster.first, cluster.second);
  return sums;
}

}  // namespace

void test_offset_robustly(Score& score, const Model& model, const Robust& robust, SiteData& site,
                          double weight) {
  score.drop_tests();
  if (site.is_guarded() || !site.can_scan() || std::isnan(score.offset.front())) return;
  const Layout layout = model.layout();
  const Segment segment = site.segment()->segment.arranged(layout.keys());
  const bool in_model = weight > 0;
  const double scale = in_model ? weight : 1;
  WideVector sums(layout.terms().size());
  for (std::size_t k = 0; k < sums.size(); ++k) sums.set(k, segment(layout.model_columns()[k], 0) * scale);
  const Problem problem = model_problem(model).problem;
  const WideVector b = Fit(problem).solve(sums);
  const double size = segment(0, 0).hi * scale - (in_model ? dot(sums.view(), b.view(), b.size()).hi : 0);

  // The correction for small samples, as in the meat. That of hc2 and hc3 is taken at the mean leverage.
  const double rows = model.ledger.effective_rows(), df = residual_df(model), clusters = robust.clusters;
  const double factor = std::pow((clusters > 0 ? rows - 1 : rows) / df, robust.type == "hc0"   ? 0
                                                                        : robust.type == "hc3" ? 2
                                                                                               : 1) *
                        (clusters > 0 ? clusters / (clusters - 1) : 1);
  for (std::size_t k = 0; k < score.offset.size(); ++k) {
    const SquaredScores own =
        squared_scores(site, layout, model.estimates.responses[k].theta(), b, k, score.offset[k], in_model);
    if (own.clusters < 2) return;
    const double others =
        std::max(robust.meats[k].quadratic_form(b).hi - factor * scale * scale * own.in_meat, 0.0);
    const double own_factor = in_model ? factor : own.clusters / (own.clusters - 1);
    score.offset_error[k] = std::sqrt(own_factor * scale * scale * own.own + others) / size;
    score.offset_p[k] = student_p_value(score.offset[k] / score.offset_error[k], !in_model ? own.clusters - 1
                                                                                 : clusters > 0 ? clusters - 1
                                                                                                : df - 1);
  }
}

}  // namespace fedric
