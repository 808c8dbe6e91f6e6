#include "kinds/cox/passes.h"

#include <algorithm>

#include "kinds/cox/derivatives.h"
#include "kinds/fitting/sandwich.h"
#include "kinds/fitting/working_state.h"
#include "kinds/rows/group_sums.h"
#include "support/size_limits.h"

namespace fedric {
namespace {

/// On a common scale, a larger η would not fit the masks. On its own, a smaller sum of risks has no square.
constexpr double largest_eta = 80, least_risk = 1e-140;

/// A site's rows at the coefficients of a round. The gate may visit them after the pass has returned.
struct RowsAtPoint {
  RowsAtPoint(SiteData& site, const CoxPoint& point, double site_weight)
      : timed(TimedRows::of(site, point.reading, site_weight)),
        working(std::in_place, site.activity(), ""),
        risks(*timed, point.theta, !point.reading.centre.empty()) {
    if (point.scales.size() != timed->terms + 1) fail_misfit_model();
  }

  std::shared_ptr<const TimedRows> timed;
  /// What follows is work, and not a stalled shard.
  std::optional<Activity::Reading> working;
  Risks risks;
  std::vector<Hazard> hazards;
};

void put(WideVector& values, std::size_t at, const WideVector& part) {
  add_scaled(values, at, 1, part.view(), part.size());
}

/// The rows in the information: each at the weight of its expected events, times this factor.
WeightedRows at_exposures(const std::shared_ptr<const RowsAtPoint>& own,
                          const std::function<double(std::size_t)>& factor) {
  return rows_of(own->timed->terms + 1, [own, factor](const WeightedRows::Visit& visit) {
    const std::vector<double> weights = exposures(*own->timed, own->risks, own->hazards, factor);
    std::vector<double> row(own->timed->terms + 1, 1);
    for (std::size_t r = 0; r < weights.size(); ++r) {
      std::ranges::copy(own->timed->phi(r), row.begin() + 1);
      if (weights[r] > 0) visit(row, weights[r]);
    }
  });
}

/// The sums of neighbouring risk sets differ by the rows that leave or enter, so no one of those may have
/// nearly all their risk. Where they are fewer than `least`, the pooled rules have counted on other sites'
/// rows.
WeightedRows within_intervals(const std::shared_ptr<const RowsAtPoint>& own, std::int64_t least) {
  const auto gram = [] {
    Segment one(1);
    one.set(0, 0, 1);
    return one;
  };
  const auto for_each = [own, least](const WeightedRows::Visit& visit) {
    const TimedRows& timed = *own->timed;
    for (std::size_t time = 0; time < timed.times.size(); ++time) {
      for (const auto rows : {timed.failing(time), timed.censored(time), timed.entering(time)}) {
        double sum = 0, largest = 0;
        for (const std::size_t r : rows) {
          sum += own->risks.weighted[r];
          largest = std::max(largest, own->risks.weighted[r]);
        }
        if (std::ssize(rows) >= least && sum > 0) visit(std::array{1.0}, largest / sum);
      }
    }
  };
  return {gram, for_each,
          "among the rows that leave in one interval, at the risks of this round's coefficients",
          ". Use longer intervals in --times, or none"};
}

/// Adds the risk sets of a site that has its own baseline. Returns false if one is out of range.
bool add_own_risk_sets(RowsAtPoint& own, bool breslow, std::vector<CoxDerivatives>& all) {
  bool is_in_range = true;
  for_each_risk_set(*own.timed, own.risks, [&](std::size_t time, const RiskSet& set) {
    is_in_range = is_in_range && set.rest.back() + set.failing.back() > least_risk;
    if (!is_in_range) return;
    const Hazard& hazard = own.hazards[time] = Hazard(set, breslow);
    all.front().log_likelihood -= log_denominator(set, breslow);
    for (CoxDerivatives& derivatives : all) derivatives.add_risk_set(time, set, hazard, hazard);
  });
  return is_in_range;
}

/// Writes the site's share of each shared risk set. Returns false if its risks are out of range.
bool write_risk_sets(RowsAtPoint& own, const CoxPass& pass, std::span<double> values) {
  const auto is_step = [](double step) { return step >= 0 && std::isfinite(step); };
  if (pass.steps.size() != 2 * own.hazards.size() || !std::ranges::all_of(pass.steps, is_step))
    fail_misfit_model();
  if (!std::ranges::all_of(own.risks.eta, [](double eta) { return eta < largest_eta; })) return false;
  for_each_risk_set(*own.timed, own.risks, [&](std::size_t time, const RiskSet& set) {
    set.write(values.subspan(time * RiskSet::value_count(own.timed->terms)), pass.point.scales);
    own.hazards[time].surviving = pass.steps[2 * time];
    own.hazards[time].failing = pass.steps[2 * time + 1];
  });
  return true;
}

}  // namespace

CoxPass::Places CoxPass::places() const {
  const std::size_t entries = Segment::row_start(point.scales.size());
  Places at;
  at.matrix = at.concordance + ConcordanceSums::value_count;
  at.risk_sets = at.matrix + entries;
  at.tests = at.end = at.risk_sets + steps.size() / 2 * RiskSet::value_count(point.theta.size());
  if (transform) {
    at.tests = (at.end + 2 * entries - 1) / (2 * entries) * 2 * entries;
    at.end = at.tests + 2 * entries;
  }
  at.block = transform ? 2 * entries : may_withhold ? at.end : 0;
  if (at.end > limits::summed_values)
    refuse("a Cox model of {} terms{} is too large to sum", point.theta.size(),
           steps.empty() ? "" : " with so many --times");
  return at;
}

Release CoxPass::run(SiteData& site, const Task& task) const {
  const auto own = std::make_shared<RowsAtPoint>(site, point, task.site_weight());
  const TimedRows& timed = *own->timed;
  if (timed.is_on_grid == point.reading.centre.empty() || (may_withhold && transform)) fail_misfit_model();
  const Places at = places();
  const auto sums = std::make_shared<Sums>(timed.whole);
  sums->values.resize(at.end);
  own->hazards.resize(timed.times.size());

  std::vector<CoxDerivatives> all;
  all.emplace_back(timed.terms, site.precision());
  const auto trend = [&timed, this](std::size_t time) { return transform.value()(time, timed.times[time]); };
  const auto squared = [trend](std::size_t time) { return trend(time) * trend(time); };
  bool can_test = transform.has_value();
  for (std::size_t time = 0; can_test && time < timed.times.size(); ++time)
    can_test = std::abs(trend(time)) < 1e30;
  if (can_test) all.emplace_back(timed.terms, site.precision(), trend);
  if (can_test) all.emplace_back(timed.terms, site.precision(), squared);
  const auto withhold_test = [sums, at] { sums->values.set(at.tests, no_value); };
  const auto withhold_round = [sums] { sums->values.set(0, no_value); };
  if (transform && !can_test) withhold_test();

  if (!(timed.is_on_grid ? write_risk_sets(*own, *this, std::span(sums->values.hi).subspan(at.risk_sets))
                         : add_own_risk_sets(*own, site.basis().spec().breslow_ties, all))) {
    if (may_withhold) {
      withhold_round();
      return {sums, AllRows()};
    }
    sums->values.set(0, 1);
    return {sums, RowSubset{"this round's coefficients give some row a risk so extreme that it would stand "
                            "apart. Transform a term that has extreme values, or add a --ridge"}};
  }
  for (std::size_t k = 0; k < all.size(); ++k) {
    all[k].add_rows(timed, own->risks, own->hazards);
    const WideVector matrix = scaled(all[k].total(), point.scales, 1).packed();
    put(sums->values, k == 0 ? at.matrix : at.tests + (k - 1) * matrix.size(), matrix);
  }
  if (is_last) put(sums->values, at.concordance, ConcordanceSums::of(timed, own->risks).values());
  own->working.reset();

  WeightedRows rows = at_exposures(own, {});
  rows.advice = ". A term may have extreme values, or a level be rare; transform it, or take it out";
  Release release(sums, std::move(rows));
  if (timed.is_on_grid) release.row_sets.emplace_back(within_intervals(own, site.least_cluster));
  if (may_withhold) {
    for (RowSet& set : release.row_sets) std::get<WeightedRows>(set).withhold = withhold_round;
  }
  if (can_test)
    std::get<WeightedRows>(release.row_sets.emplace_back(at_exposures(own, squared))).withhold =
        withhold_test;
  release.notes = timed.notes;
  return release;
}

std::vector<RiskSet> risk_sets_in(std::span<const double> values, std::span<const double> scales) {
  std::vector<RiskSet> sets;
  const std::size_t each = RiskSet::value_count(scales.size() - 1);
  for (; values.size() >= each; values = values.subspan(each)) sets.push_back(RiskSet::read(values, scales));
  return sets;
}

Release CoxSandwichPass::run(SiteData& site, const Task& task) const {
  RowsAtPoint own(site, point, task.site_weight());
  const std::shared_ptr<const TimedRows> timed = own.timed;
  const std::size_t terms = timed->terms;
  const std::vector<RiskSet> pooled = risk_sets_in(risk_sets, point.scales);
  const auto is_count = [](const RiskSet& set) { return set.events >= 0 && set.events <= INT32_MAX; };
  if (pooled.size() != (timed->is_on_grid ? timed->times.size() : 0) ||
      !std::ranges::all_of(pooled, is_count))
    fail_misfit_model();
  const auto residuals = std::make_shared<const std::vector<double>>(
      score_residuals(*timed, own.risks, site.basis().spec().breslow_ties, pooled));
  const auto residual = [residuals, terms](std::size_t r) {
    return std::span(*residuals).subspan(r * terms, terms);
  };
  const auto rows_if = [&](const std::function<bool(std::size_t)>& is_chosen) {
    return rows_of(terms, [=](const WeightedRows::Visit& visit) {
      for (std::size_t r = 0; r < timed->rows.size(); ++r) {
        if (is_chosen(r)) visit(residual(r), 1);
      }
    });
  };
  const auto sums = std::make_shared<Sums>(timed->whole);
  const WeightedRows all = at_squared_residuals(rows_if([](std::size_t) { return true; }));
  Release release(sums, all);
  const auto groups = std::make_shared<GroupSums>();
  Segment meat(terms);
  if (timed->is_clustered) {
    // The key of a site that is one cluster is empty, and is not compared with other sites'.
    const auto cluster_of = [timed, groups](std::size_t r) -> GroupSums::Group& {
      return groups->groups[timed->clusters.empty() ? "" : timed->clusters[timed->rows[r].cluster]];
    };
    for (std::size_t r = 0; r < timed->rows.size(); ++r) {
      GroupSums::Group& cluster = cluster_of(r);
      ++cluster.rows;
      cluster.sums.resize(terms);
      for (std::size_t k = 0; k < terms; ++k) cluster.sums.set(k, cluster.sums[k] + residual(r)[k]);
    }
    groups->whole = timed->whole;
    for (const auto& [key, cluster] : groups->groups) meat.add_row(cluster.sums, 1);
    release.row_sets.emplace_back(small_clusters([meat] { return meat; }, groups, 1, site.least_cluster));
    declare_sharing_rows(
        *groups, [&] { return rows_if([cluster_of](std::size_t r) { return cluster_of(r).rows > 1; }); },
        release.row_sets);
  } else {
    meat = all.gram();
  }
  sums->values.append(static_cast<double>(groups->groups.size()));
  sums->values.append(scaled(std::move(meat), point.scales, 1).packed());
  overlap.append(timed->clusters.empty() ? GroupSums() : *groups, task, sums->values, release);
  return release;
}

Score score_of(const ConcordanceSums& sums) {
  Score score{.events = sums.events, .concordance = sums.estimate(), .concordance_error = sums.error()};
  score.bins.resize(1);
  score.complete(1);
  return score;
}

Release CoxScorePass::run(SiteData& site, const Task&) const {
  const std::shared_ptr<const Sums> rows = site.segment();
  const auto sums = std::make_shared<Sums>(
      Sums{.rows = rows->rows, .dropped = rows->dropped, .fingerprint = rows->fingerprint});
  Release release(sums, AllRows());
  ConcordanceSums found{.events = no_value};
  sums->values.resize(ConcordanceSums::value_count);
  if (knows_levels(point.reading.levels, *rows)) {
    const RowsAtPoint own(site, point, 1);
    if (own.timed->whole.fingerprint != rows->fingerprint) refuse_changed_shard();
    found = ConcordanceSums::of(*own.timed, own.risks);
    sums->values = found.values();
    release.notes = own.timed->notes;
  } else {
    release.notes.push_back({"it has a level that the model has never seen, so it has no score", rows->rows});
  }
  release.figures = score_of(found).figures();
  return release;
}

}  // namespace fedric
