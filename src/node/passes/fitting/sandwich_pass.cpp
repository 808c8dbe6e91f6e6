#include "node/passes/fitting/sandwich_pass.h"

#include <cmath>

#include "core/solve/cholesky.h"
#include "node/passes/fitting/group_sums.h"
#include "node/passes/fitting/reweighing.h"
#include "support/refuse.h"

// A site's weight multiplies its scores, so it enters twice: once here, and once as the segment's share.
namespace fedric {
namespace {

class Scores final : public Reweigher {
 public:
  Scores(const SandwichPass& pass, double site_weight, std::shared_ptr<const Cholesky> bread,
         const Layout& layout, const RowReader& reader)
      : Reweigher({layout, reader, pass.theta, pass.response}),
        power_(pass.power),
        site_weight_(site_weight),
        bread_(std::move(bread)),
        reader_(reader),
        design_(layout, reader) {}

  void weigh(const Rows& rows) override {
    for (std::size_t r = 0; r < rows.count; ++r) {
      const Family::Pull pull = fitted.pull(r);
      weights[r] = site_weight_ * pull.score * pull.score;
      if (power_ == 0 || design_.load(rows, r)) continue;
      const double rest = 1 - site_weight_ * pull.expected * bread_->inverse_form(WideVector(design_.phi()));
      if (!(rest > 1e-10))
        refuse_at(reader_.locate(r),
                  "this row alone decides a coefficient, so hc2 and hc3 do not exist; use --errors hc1, or "
                  "join its level to another");
      weights[r] /= std::pow(rest, power_);
    }
  }

 private:
  int power_;
  double site_weight_;
  std::shared_ptr<const Cholesky> bread_;
  const RowReader& reader_;
  DesignRow design_;
};

Findings by_rows(const SandwichPass& pass, SiteRows& site, double site_weight) {
  std::shared_ptr<const Cholesky> bread;
  if (pass.power > 0) {
    const std::size_t terms = pass.theta.size(), entries = Segment::row_start(terms);
    if (pass.information.hi.size() != entries || pass.information.lo.size() != entries ||
        pass.roundoff.size() < terms || terms == 0)
      fail("rank 0 sent a model that does not fit its formula");
    const Activity::Reading none(site.activity(), "");  // the factorisation is work, not a stalled shard
    bread = std::make_shared<const Cholesky>(Segment::from(pass.information.view(), terms),
                                             std::vector<double>(terms), pass.roundoff);
  }
  return reweighed(site, pass.levels,
                   [&pass, site_weight, bread](const Layout& layout, const RowReader& reader) {
                     return std::make_unique<Scores>(pass, site_weight, bread, layout, reader);
                   });
}

Findings by_clusters(const SandwichPass& pass, SiteRows& site, const Task& task) {
  const Layout layout(site.basis(), pass.levels);
  std::optional<FittedRows> fitted;
  const auto own = std::make_shared<const GroupSums>(
      sum_groups(site, layout, layout.design_width(), [&](const RowReader& reader, const Rows& rows) {
        if (!fitted) fitted.emplace(layout, reader, pass.theta, pass.response);
        fitted->load(rows);
        std::vector<double> scores(rows.count);
        for (std::size_t r = 0; r < rows.count; ++r) scores[r] = fitted->pull(r).score;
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
  // A large cluster hides its own rows.
  const auto for_each = [own, weight, least = site.least_cluster](const Findings::Summands::Visit& visit) {
    for (const auto& [key, cluster] : own->groups) {
      if (cluster.rows < least) visit(cluster.sums.hi, weight);
    }
  };
  const auto spanning = std::span(layout.keys()).first(layout.design_width());
  Findings findings{.sums = sums,
                    .summands = Findings::Summands{{spanning.begin(), spanning.end()}, for_each}};
  if (own->groups.empty()) findings.summands.reset();
  pass.census.append(*own, task, sums->values, findings);
  sums->values.append(own->of_site);
  sums->values.append(own->groups.empty() ? 1 : 0);
  if (!task.part_of) pass.finish(site.basis(), weight, *sums);
  return findings;
}

}  // namespace

Findings SandwichPass::run(SiteRows& site, const Task& task) const {
  Findings findings =
      site.basis().group() ? by_clusters(*this, site, task) : by_rows(*this, site, task.site_weight());
  if (findings.summands) {
    findings.summands->circumstance = "weighted by its squared residual";
    findings.summands->advice = ". Classical errors do not need that sum";
  }
  return findings;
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

}  // namespace fedric
