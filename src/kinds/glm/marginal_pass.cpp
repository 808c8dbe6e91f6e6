#include "kinds/glm/marginal_pass.h"

#include <algorithm>
#include <numeric>

#include "core/arithmetic/gauss_hermite.h"
#include "kinds/fitting/working_state.h"
#include "kinds/glm/family.h"
#include "kinds/rows/design_columns.h"
#include "kinds/rows/fitted_rows.h"
#include "kinds/rows/group_sums.h"
#include "kinds/rows/row_products.h"

namespace fedric {
namespace {

/// A site's rows in memory, since a group's rows are needed together.
struct GroupedRows {
  struct Row {
    double y, weight, offset;
  };
  std::string key;
  std::size_t terms = 0;
  std::vector<double> design;
  std::vector<Row> rows;
  std::map<std::string, std::vector<std::size_t>> groups;
  /// True if the one group is the site, whose name no other can share.
  bool is_site = false;
  double saturated = 0, empty_rows = 0;
  Sums whole;

  std::span<const double> phi(std::size_t r) const { return std::span(design).subspan(r * terms, terms); }
};

std::shared_ptr<const GroupedRows> grouped_rows(SiteData& site, const LevelTable& levels,
                                                double site_weight) {
  const std::string key = to_bytes(levels, site_weight);
  const auto* const kept = std::any_cast<std::shared_ptr<const GroupedRows>>(&site.kept);
  if (kept != nullptr && (*kept)->key == key) return *kept;
  const Layout layout(site.basis(), levels);
  const std::unique_ptr<Family> family = Family::of(site.basis().spec());
  const std::size_t variable = site.basis().group().value();
  const auto own = std::make_shared<GroupedRows>(GroupedRows{key, layout.terms().size()});
  own->design.reserve(static_cast<std::size_t>(site.segment()->rows) * own->terms);
  std::optional<DesignColumns> design;
  std::optional<FittedRows> fitted;
  own->whole.dropped = site.for_each_batch([&](const RowContext& reader, const Rows& rows) {
    if (!design) {
      design.emplace(layout, reader);
      fitted.emplace(layout, reader, WideVector());
    }
    if (!design->load(rows)) refuse_changed_shard();
    fitted->load(rows);
    own->is_site = reader.is_site(variable);
    const std::vector<const double*> columns = design->terms();
    for (std::size_t r = 0; r < rows.count; ++r) {
      const double weight = site_weight * fitted->weight[r];
      own->empty_rows += weight == 0 ? 1 : 0;
      if (weight == 0) continue;
      own->groups[reader.levels(variable)[static_cast<std::size_t>(rows.variables[variable][r])].key]
          .push_back(own->rows.size());
      own->rows.push_back({fitted->y[r], weight, fitted->offset[r]});
      own->saturated += family->saturated(fitted->y[r], weight, fitted->trials[r]);
      for (const double* column : columns) own->design.push_back(column[r]);
    }
    own->whole.rows += static_cast<std::int64_t>(rows.count);
    own->whole.fingerprint = std::accumulate(rows.hashes, rows.hashes + rows.count, own->whole.fingerprint);
  });
  site.kept = std::shared_ptr<const GroupedRows>(own);
  return own;
}

/// The rows at the coefficients of one round.
class GroupIntegrals {
 public:
  GroupIntegrals(SiteData& site, const MarginalPass& pass, double site_weight)
      : own(grouped_rows(site, pass.levels, site_weight)), family_(Family::of(site.basis().spec())) {
    if (pass.theta.size() != own->terms + 1) fail_misfit_model();
    sigma_ = pass.theta.back();
    for (std::size_t r = 0; r < own->rows.size(); ++r)
      eta_.push_back(std::inner_product(own->phi(r).begin(), own->phi(r).end(), pass.theta.begin(),
                                        own->rows[r].offset));
    informations.resize(eta_.size());
  }

  /// The mode of a group's u, and the deviation of the normal distribution that fits its posterior there.
  std::pair<double, double> mode(std::span<const std::size_t> group) const {
    constexpr int most_steps = 200;
    double u = 0, low = -HUGE_VAL, high = HUGE_VAL;
    for (int step = 0; step < most_steps; ++step) {
      double score = -u, information = 1, expected = 1;
      for (const std::size_t r : group) {
        const Derivatives row = derivatives(r, mean(r, u));
        score += sigma_ * row.score;
        information += sigma_ * sigma_ * row.observed_information;
        expected += sigma_ * sigma_ * row.information;
      }
      if (!std::isfinite(score + information)) break;
      if (score * score < 1e-14 * information) return {u + score / information, 1 / std::sqrt(expected)};
      (score > 0 ? low : high) = u;
      u += std::clamp(score / information, -2 / std::abs(sigma_), 2 / std::abs(sigma_));
      if (!(u > low && u < high)) u = (low + high) / 2;
    }
    return {no_value, no_value};
  }

  /// Adds a group to the sums. Returns false if its likelihood is out of range.
  bool add(std::span<const std::size_t> group) {
    const auto [centre, spread] = mode(group);
    std::array<double, MarginalPass::nodes> u{}, shares{};
    for (std::size_t k = 0; k < u.size(); ++k) u[k] = centre + spread * rule().nodes[k];
    if (!weigh_nodes(group, u, spread, shares)) return false;

    const std::size_t terms = own->terms;
    std::vector<double> scores(u.size() * (terms + 1)), row(terms + 1);
    // The derivatives of the log-likelihood by the centre and the spread of the nodes.
    double by_centre = 0, by_spread = 1 / spread;
    WideVector& summed = group_terms.emplace_back(terms);
    for (const std::size_t r : group) {
      std::ranges::copy(own->phi(r), row.begin());
      double information = 0, with_u = 0, with_square = 0;
      for (std::size_t k = 0; k < u.size(); ++k) {
        if (shares[k] == 0) continue;
        const Derivatives at = derivatives(r, mean(r, u[k]));
        row.back() = u[k];
        for (std::size_t j = 0; j <= terms; ++j) scores[k * (terms + 1) + j] += at.score * row[j];
        by_centre += shares[k] * sigma_ * at.score;
        by_spread += shares[k] * sigma_ * at.score * rule().nodes[k];
        information += shares[k] * at.observed_information;
        with_u += shares[k] * at.observed_information * u[k];
        with_square += shares[k] * at.observed_information * u[k] * u[k];
      }
      informations[r] = information = std::max(information, 0.0);
      row.back() = information > 0 ? with_u / information : 0;
      products_.add(row, information);
      spread_of_u_ += with_square - with_u * row.back();
      for (std::size_t j = 0; j < terms; ++j) summed.hi[j] += information * row[j];
    }
    std::ranges::fill(row, 0.0);
    for (std::size_t at = 0; at < scores.size(); ++at)
      row[at % row.size()] += shares[at / row.size()] * scores[at];
    for (std::size_t at = 0; at < scores.size(); ++at) scores[at] -= row[at % row.size()];
    for (std::size_t k = 0; k < u.size(); ++k)
      products_.add(std::span(scores).subspan(k * row.size()), -shares[k]);
    for (std::size_t k = 0; k < u.size(); ++k) {
      by_centre -= shares[k] * u[k];
      by_spread -= shares[k] * u[k] * rule().nodes[k];
    }
    add_moving_nodes(group, centre, spread, by_centre, by_spread, row);
    for (std::size_t j = 0; j <= terms; ++j) score_.set(j, score_[j] + row[j]);
    return true;
  }

  Segment total() {
    Segment matrix = products_.total();
    const std::size_t last = matrix.size();
    matrix.add(last - 1, last - 1, spread_of_u_);
    matrix.grow(last + 1);
    for (std::size_t j = 0; j < last; ++j) matrix.set(last, j, score_[j]);
    matrix.set(last, last, deviance_);
    return matrix;
  }

  std::shared_ptr<const GroupedRows> own;
  /// Each row's mean information; and for each group, the sum of its terms at those weights.
  std::vector<double> informations;
  std::vector<WideVector> group_terms;
  /// True if some row's outcome is all but impossible, even at its group's mode.
  bool has_impossible_row = false;

 private:
  static const GaussHermite& rule() {
    static const GaussHermite nodes(MarginalPass::nodes);
    return nodes;
  }
  Mean mean(std::size_t r, double u) const { return family_->link().mean(eta_[r] + sigma_ * u); }
  Derivatives derivatives(std::size_t r, const Mean& at) const {
    const auto [y, weight, offset] = own->rows[r];
    const Derivatives row = family_->derivatives(y, at);
    return {weight * row.score, weight * row.information, weight * row.observed_information};
  }

  /// Adaptive quadrature centres and scales its nodes at the mode, so they move with the coefficients. This
  /// adds the chain rule's terms for that movement, without which the score is not the gradient of the
  /// computed log-likelihood. `by_centre` and `by_spread` are that log-likelihood's partial derivatives.
  void add_moving_nodes(std::span<const std::size_t> group, double centre, double spread, double by_centre,
                        double by_spread, std::vector<double>& score) const {
    const std::size_t terms = own->terms;
    // With σ as one more term: the derivatives of the integrand's slope and of its expected curvature, at a
    // fixed u.
    std::vector<double> of_slope(terms + 1), of_curvature(terms + 1);
    double curvature = 1, curvature_by_u = 0;
    for (const std::size_t r : group) {
      constexpr double step = 1e-5;
      const auto information_at = [&](double shift) {
        return derivatives(r, family_->link().mean(eta_[r] + sigma_ * centre + shift)).information;
      };
      const Derivatives at = derivatives(r, mean(r, centre));
      const double third = sigma_ * sigma_ * (information_at(step) - information_at(-step)) / (2 * step);
      for (std::size_t j = 0; j <= terms; ++j) {
        const double term = j < terms ? own->phi(r)[j] : centre;
        of_slope[j] -= sigma_ * at.observed_information * term;
        of_curvature[j] += third * term;
      }
      of_slope.back() += at.score;
      of_curvature.back() += 2 * sigma_ * at.information;
      curvature += sigma_ * sigma_ * at.observed_information;
      curvature_by_u += sigma_ * third;
    }
    for (std::size_t j = 0; j <= terms; ++j) {
      const double moved = of_slope[j] / curvature;
      score[j] += by_centre * moved -
                  by_spread * std::pow(spread, 3) / 2 * (of_curvature[j] + curvature_by_u * moved);
    }
  }

  /// Sets each node's share of the posterior, and adds the group's deviance. The deviances are taken from
  /// that at the mode row by row, so that those of a large group keep their differences.
  bool weigh_nodes(std::span<const std::size_t> group, std::span<const double> u, double spread,
                   std::span<double> shares) {
    const double centre = u[u.size() / 2];
    DoubleDouble at_mode;
    std::array<long double, MarginalPass::nodes> excess{};
    for (const std::size_t r : group) {
      const auto [y, weight, offset] = own->rows[r];
      const Mean likeliest = mean(r, centre);
      const double deviance = family_->deviance(y, likeliest);
      has_impossible_row = has_impossible_row || family_->is_all_but_impossible(y, likeliest);
      at_mode += weight * deviance;
      for (std::size_t k = 0; k < u.size(); ++k)
        excess[k] += weight * (family_->deviance(y, mean(r, u[k])) - deviance);
    }
    for (std::size_t k = 0; k < u.size(); ++k) {
      const double node = rule().nodes[k];
      const double share =
          rule().weights[k] *
          std::exp((node * node + centre * centre - u[k] * u[k] - static_cast<double>(excess[k])) / 2);
      shares[k] = share > 1e-30 ? share : 0;
    }
    const double sum = std::reduce(shares.begin(), shares.end());
    for (double& share : shares) share /= sum;
    deviance_ += at_mode + (centre * centre - 2 * std::log(spread * sum));
    return deviance_.hi < 1e40;
  }

  std::unique_ptr<Family> family_;
  double sigma_ = 0;
  std::vector<double> eta_;
  RowProducts products_{own->terms + 1, Precision::extended};
  WideVector score_{own->terms + 1};
  DoubleDouble deviance_, spread_of_u_;
};

/// The rows at their informations, and the groups that are too small to hide their own rows.
std::vector<RowSet> declared_rows(const std::shared_ptr<const GroupIntegrals>& integrals,
                                  std::int64_t least) {
  const std::size_t terms = integrals->own->terms;
  WeightedRows rows = rows_of(terms, [integrals](const WeightedRows::Visit& visit) {
    for (std::size_t r = 0; r < integrals->informations.size(); ++r)
      visit(integrals->own->phi(r), integrals->informations[r]);
  });
  rows.advice = ". A term may separate the outcomes, or a level be rare; take it out";
  const auto groups_below = [integrals](std::int64_t size) {
    return [integrals, size](const WeightedRows::Visit& visit) {
      auto summed = integrals->group_terms.begin();
      for (const auto& [key, group] : integrals->own->groups) {
        if (std::ssize(group) < size) visit(summed->hi, 1);
        ++summed;
      }
    };
  };
  std::vector<RowSet> sets{
      std::move(rows),
      WeightedRows{rows_of(terms, groups_below(INT64_MAX)).gram, groups_below(least),
                   "among the sums of the groups", ". Leave the smallest groups out of the shard", true}};
  if (integrals->has_impossible_row)
    sets.emplace_back(
        RowSubset{"this round's coefficients make some row's outcome all but impossible, which would set it "
                  "apart. Transform a term that has extreme values"});
  return sets;
}

}  // namespace

Release MarginalPass::run(SiteData& site, const Task& task) const {
  const auto integrals = std::make_shared<GroupIntegrals>(site, *this, task.site_weight());
  const GroupedRows& own = *integrals->own;
  if (scales.size() != theta.size() + 1) fail_misfit_model();
  if (own.is_site && task.part_of)
    refuse("a group's rows must be in one shard, so (1 | site) needs all this site's rows in one file");
  const auto sums = std::make_shared<Sums>(own.whole);
  WideVector& values = sums->values = WideVector(matrix);
  GroupSums names;
  bool is_in_range = true;
  for (const auto& [key, group] : own.groups) {
    const Activity::Reading none(site.activity(), "");  // the quadrature is work, not a stalled shard
    site.activity().tick();
    is_in_range = is_in_range && integrals->add(group);
    if (overlap.groups > 0 && !own.is_site) names.groups[key];
  }
  values.hi = {is_in_range ? 0.0 : 1.0, static_cast<double>(own.groups.size()),
               is_in_range ? std::reduce(integrals->informations.begin(), integrals->informations.end()) : 0,
               own.saturated, own.empty_rows};
  if (is_in_range) values.append(scaled(integrals->total(), scales, 1).packed());
  values.resize(overlap_start());
  Release release(sums,
                  RowSubset{"this round's coefficients give some row a mean outside the family's range"});
  if (is_in_range) release.row_sets = declared_rows(integrals, site.least_cluster);
  overlap.append(names, task, values, release);
  return release;
}

std::map<std::string, double> MarginalPass::modes(SiteData& site, double site_weight) const {
  const GroupIntegrals integrals(site, *this, site_weight);
  std::map<std::string, double> effects;
  for (const auto& [key, group] : integrals.own->groups)
    effects[key] = theta.back() * integrals.mode(group).first;
  return effects;
}

}  // namespace fedric
