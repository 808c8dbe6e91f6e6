#include "kinds/fitting/sandwich.h"

#include <cmath>

#include "core/solve/cholesky.h"
#include "kinds/rows/group_sums.h"
#include "kinds/rows/reweighting.h"
#include "kinds/table.h"
#include "model/solve.h"
#include "model/statistics/inference.h"

// A site's weight multiplies its scores, so it enters twice: once here, and once as the segment's weight in
// the total.
namespace fedric {
namespace {

RowLoss loss_of(const SandwichPass& pass, const Basis& basis) {
  return kind_of(basis.spec()).row_loss(basis.spec(), pass.parameters);
}

class Scores final : public Reweighter {
 public:
  /// With `clusters`, a row that is alone in its cluster has weight 0.
  Scores(const SandwichPass& pass, double site_weight, std::shared_ptr<const Cholesky> bread,
         std::shared_ptr<const GroupSums> clusters, const Layout& layout, const RowContext& reader)
      : Reweighter({layout, reader, pass.theta, pass.response}),
        loss_(loss_of(pass, layout.basis())),
        power_(pass.power),
        site_weight_(site_weight),
        bread_(std::move(bread)),
        clusters_(std::move(clusters)),
        group_(layout.basis().group().value_or(0)),
        reader_(reader),
        design_(layout, reader) {}

  void weigh(const Rows& rows) override {
    for (std::size_t r = 0; r < rows.count; ++r) {
      if (clusters_ && clusters_->size_of(reader_, rows, group_, r) == 1) continue;
      const Derivatives row = fitted.derivatives(loss_, r);
      weights[r] = site_weight_ * row.score * row.score;
      if (power_ == 0 || design_.load(rows, r)) continue;
      const double rest =
          1 - site_weight_ * row.information * bread_->inverse_form(WideVector(design_.phi()));
      if (!(rest > 1e-10))
        refuse_at(reader_.locate(r),
                  "this row alone decides a coefficient, so hc2 and hc3 do not exist; use --errors hc1, or "
                  "join its level to another");
      weights[r] /= std::pow(rest, power_);
    }
  }

 private:
  RowLoss loss_;
  int power_;
  double site_weight_;
  std::shared_ptr<const Cholesky> bread_;
  std::shared_ptr<const GroupSums> clusters_;
  std::size_t group_;
  const RowContext& reader_;
  DesignRow design_;
};

/// `clusters` is as for Scores.
Release by_rows(const SandwichPass& pass, SiteData& site, double site_weight,
                const std::shared_ptr<const GroupSums>& clusters = nullptr) {
  std::shared_ptr<const Cholesky> bread;
  if (pass.power > 0) {
    const std::size_t terms = pass.theta.size(), entries = Segment::row_start(terms);
    if (pass.information.hi.size() != entries || pass.information.lo.size() != entries ||
        pass.roundoff.size() < terms || terms == 0)
      fail_misfit_model();
    const Activity::Reading none(site.activity(), "");  // the factorisation is work, not a stalled shard
    bread = std::make_shared<const Cholesky>(Segment::from(pass.information.view(), terms),
                                             std::vector<double>(terms), pass.roundoff);
  }
  auto [sums, rows] =
      reweighted(site, {site.basis(), pass.levels},
                 [&pass, site_weight, bread, clusters](const Layout& layout, const RowContext& reader) {
                   return std::make_unique<Scores>(pass, site_weight, bread, clusters, layout, reader);
                 });
  return {sums, at_squared_residuals(std::move(rows))};
}

Release by_clusters(const SandwichPass& pass, SiteData& site, const Task& task) {
  const Layout layout(site.basis(), pass.levels);
  const RowLoss loss = loss_of(pass, site.basis());
  std::optional<FittedRows> fitted;
  const auto own = std::make_shared<const GroupSums>(
      sum_groups(site, layout, layout.design_width(), [&](const RowContext& reader, const Rows& rows) {
        if (!fitted) fitted.emplace(layout, reader, pass.theta, pass.response);
        fitted->load(rows);
        std::vector<double> scores(rows.count);
        for (std::size_t r = 0; r < rows.count; ++r) scores[r] = fitted->derivatives(loss, r).score;
        return scores;
      }));

  const double weight = task.site_weight();
  Segment meat(layout.keys().size());
  for (const auto& [key, cluster] : own->groups) {
    site.activity().tick();
    meat.add_row(cluster.sums, weight);
  }
  const auto sums = std::make_shared<Sums>(own->whole);
  sums->segment = {layout.keys(), std::move(meat)};
  sums->values.append(static_cast<double>(own->groups.size()));
  Release release(sums, small_clusters(design_gram(sums, layout), own, weight, site.least_cluster));
  if (site.is_guarded()) {
    // One large residual stands out of its cluster's score as it does among the rows'.
    release.row_sets.push_back(by_rows(pass, site, weight).row_sets.front());
    declare_sharing_rows(
        *own, [&] { return std::get<WeightedRows>(by_rows(pass, site, weight, own).row_sets.front()); },
        release.row_sets);
  }
  pass.overlap.append(*own, task, sums->values, release);
  sums->values.append(own->of_site);
  sums->values.append(own->groups.empty() ? 1 : 0);
  if (!task.part_of) pass.finish(site.basis(), weight, *sums);
  return release;
}

}  // namespace

WeightedRows at_squared_residuals(WeightedRows rows) {
  rows.circumstance = "weighted by its squared residual";
  rows.advice = ". Classical errors do not need that sum";
  return rows;
}

WeightedRows small_clusters(std::function<Segment()> meat, std::shared_ptr<const GroupSums> scores,
                            double weight, std::int64_t least) {
  const auto for_each = [scores = std::move(scores), weight, least](const WeightedRows::Visit& visit) {
    for (const auto& [key, cluster] : scores->groups) {
      if (cluster.rows < least) visit(cluster.sums.hi, weight);
    }
  };
  return at_squared_residuals({std::move(meat), for_each});
}

void declare_sharing_rows(const GroupSums& clusters, const std::function<WeightedRows()>& sharing_rows,
                          std::vector<RowSet>& row_sets) {
  std::int64_t sharing = 0;
  for (const auto& [key, cluster] : clusters.groups) sharing += cluster.rows > 1 ? cluster.rows : 0;
  if (sharing == 0 || sharing == clusters.whole.rows) return;
  row_sets.emplace_back(
      RowSubset{"too few rows share a cluster, so the errors would differ from those by rows in just them. "
                "Use --errors hc0 or hc1 with no --cluster",
                sharing});
  auto& rows = std::get<WeightedRows>(row_sets.emplace_back(sharing_rows()));
  rows.is_of_groups = true;
  rows.circumstance = "among those that share a cluster";
  rows.advice = ". If few do, use --errors hc0 or hc1 with no --cluster";
}

Release SandwichPass::run(SiteData& site, const Task& task) const {
  const std::shared_ptr<SiteData> linear = kind_of(site.basis().spec()).linearized(site, linearization, task);
  SiteData& rows = linear ? *linear : site;
  Release release =
      site.basis().group() ? by_clusters(*this, rows, task) : by_rows(*this, rows, task.site_weight());
  release.kept.push_back(linear);
  return release;
}

// The values end with the scores of a site that is one cluster, and the number of its shards.
void SandwichPass::finish(const Basis& basis, double site_weight, Sums& sums) const {
  if (!basis.group()) return;
  const Layout layout(basis, levels);
  WideVector own(layout.design_width());
  const std::size_t start = sums.values.size() - own.size() - 1;
  add_scaled(own, 0, 1, sums.values.view(start), own.size());
  if (sums.values.hi.back() > 0) {
    sums.segment = {layout.keys(), sums.segment.arranged(layout.keys())};
    sums.segment.segment().add_row(own, site_weight);
    sums.values.set(0, sums.values[0] + 1);
  }
  sums.values.resize(start);
}

void fit_sandwich(Model& model, Rounds& rounds, const FitOptions& options) {
  solve(model);
  const std::string& type = options.errors;
  const Layout layout = model.layout();
  const Problem problem = model_problem(model).problem;
  const double df = residual_df(model), rows = df + model.estimates.df;
  if (!(df > 0)) refuse("the model has no residual degrees of freedom, so it has no robust errors");
  SandwichPass pass{.overlap = {options.groups_to_compare},
                    .parameters = model.parameters(),
                    .linearization = model.kind().linearization(model)};
  merge_levels(pass.levels, model.levels, 0);
  if (type == "hc2" || type == "hc3") {
    pass.power = type == "hc2" ? 1 : 2;
    pass.information = problem.gram.leading(problem.terms()).packed();
    pass.roundoff = problem.roundoff;
  }
  const bool clustered = model.basis.group().has_value();
  Robust robust{type};
  const Fit fit(problem);
  for (; pass.response < problem.responses(); ++pass.response) {
    pass.theta = pass.linearization.empty() ? fit.theta(pass.response) : WideVector(problem.terms());
    const Sums total =
        rounds.sum(PassRequest::of(pass), {true, clustered ? 1 + pass.overlap.value_count() : 0});
    double factor = type == "hc1" ? (clustered ? rows - 1 : rows) / df : 1;
    if (clustered) {
      std::exchange(pass.overlap, {}).check(total.values.view(1), model.basis);
      robust.clusters = total.values.hi[0];
      if (robust.clusters < 2)
        refuse("clustered errors need two clusters or more, but '{}' has one", model.basis.spec().cluster);
      factor *= robust.clusters / (robust.clusters - 1);
    }
    const auto terms = std::span(layout.model_columns()).first(problem.terms());
    robust.meats.emplace_back(total.segment.arranged(layout.keys()).gather(terms)).scale(factor);
  }
  model.robust = std::move(robust);
}

}  // namespace fedric
