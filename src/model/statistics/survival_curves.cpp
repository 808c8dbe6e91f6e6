#include "model/statistics/survival_curves.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/solve/cholesky.h"
#include "model/statistics/distributions.h"
#include "support/text.h"

namespace fedric {
namespace {

std::vector<double> numbers_at_risk(const LifeTable& table) {
  std::vector<double> at_risk(table.intervals.size());
  DoubleDouble sum;
  double most = 0;
  for (std::size_t k = at_risk.size(); k-- > 0;) {
    sum += table.intervals[k].events + table.intervals[k].censored;
    most = std::max(most, sum.hi);
    at_risk[k] = sum.hi > 1e-25 * most ? sum.hi : 0;
    sum -= table.intervals[k].entering;
  }
  return at_risk;
}

/// The first time at which a curve is down to a half. If it stays at just a half, the middle of that stretch.
double median_of(std::span<const double> times, std::span<const double> curve) {
  constexpr double rounding = 0x1p-26;
  const auto reached = std::ranges::find_if(curve, [](double value) { return value < 0.5 + rounding; });
  if (reached == curve.end()) return no_value;
  const auto below = std::find_if(reached, curve.end(), [&](double value) { return value < *reached; });
  const double time = times[static_cast<std::size_t>(reached - curve.begin())];
  return *reached > 0.5 - rounding && below != curve.end()
             ? (time + times[static_cast<std::size_t>(below - curve.begin())]) / 2
             : time;
}

/// The variance of the logarithm of a curve at each time: Greenwood's, or that of the infinitesimal
/// jackknife.
std::vector<double> log_variances(const LifeTable& table, std::span<const double> at_risk, bool is_robust) {
  std::vector<double> later_squares(at_risk.size()), variances;
  for (std::size_t k = at_risk.size(); k-- > 1;)
    later_squares[k - 1] =
        later_squares[k] + table.intervals[k].event_squares + table.intervals[k].censored_squares;
  double greenwood = 0, of_those_gone = 0;
  for (std::size_t k = 0; k < at_risk.size(); ++k) {
    const LifeTable::Interval& now = table.intervals[k];
    const double survivors = at_risk[k] - now.events.hi;
    if (now.events.hi > 0) {
      greenwood += now.events.hi / at_risk[k] / survivors;
      of_those_gone += now.event_squares * std::pow(1 / survivors - greenwood, 2);
    }
    of_those_gone += now.censored_squares * greenwood * greenwood;
    variances.push_back(is_robust ? of_those_gone + later_squares[k] * greenwood * greenwood : greenwood);
  }
  return variances;
}

SurvivalCurves::Curve curve_of(const LifeTable& table, const SurvivalCurves& found) {
  std::vector<std::string> levels = table.group;
  levels.insert(levels.end(), table.stratum.begin(), table.stratum.end());
  SurvivalCurves::Curve curve{.name = levels.empty() ? "All" : join(levels),
                              .at_risk = numbers_at_risk(table)};
  const std::vector<double> variances = log_variances(table, curve.at_risk, found.is_robust);
  const double quantile = normal_quantile((1 + found.level) / 2);
  DoubleDouble rows;
  double survival = 1;
  for (std::size_t k = 0; k < variances.size(); ++k) {
    const LifeTable::Interval& now = table.intervals[k];
    rows += now.entering;
    if (now.events.hi > 0) survival *= std::max(1 - now.events.hi / curve.at_risk[k], 0.0);
    curve.events.push_back(now.events.hi);
    curve.censored.push_back(now.censored.hi);
    curve.survival.push_back(survival);
    const double half = survival > 0 ? quantile * std::sqrt(variances[k]) : no_value;
    curve.error.push_back(survival * half / quantile);
    const bool is_log = found.bands == SurvivalCurves::Bands::log || survival == 1;
    for (const auto& [band, side] : {std::pair(&curve.lower, -half), {&curve.upper, half}}) {
      const double end =
          is_log ? survival * std::exp(side) : std::pow(survival, std::exp(side / std::log(survival)));
      band->push_back(end > 1 ? 1 : end);
    }
  }
  curve.rows = rows.hi;
  curve.median = median_of(found.times, curve.survival);
  curve.median_lower = median_of(found.times, curve.lower);
  curve.median_upper = median_of(found.times, curve.upper);
  return curve;
}

/// The events that each group has beyond those expected of it, and their covariance, stratum by stratum.
class LogRankSums {
 public:
  LogRankSums(std::vector<std::string> groups, bool is_robust)
      : is_robust_(is_robust), covariance_(groups.size()) {
    test_.observed = test_.expected = std::vector<double>(groups.size());
    test_.groups = std::move(groups);
  }

  void add_stratum(std::span<const LifeTable* const> tables) {
    const std::size_t groups = test_.groups.size();
    std::vector<std::pair<std::size_t, std::vector<double>>> at_risk;
    for (const LifeTable* table : tables)
      at_risk.emplace_back(std::ranges::find(test_.groups, join(table->group)) - test_.groups.begin(),
                           numbers_at_risk(*table));
    // The cumulative hazard; and for each group, the same with each step times the group's share of the rows.
    double hazard = 0;
    std::vector<double> shared_hazard(groups);
    for (std::size_t k = 0; k < tables.front()->intervals.size(); ++k) {
      double rows = 0, events = 0;
      for (std::size_t t = 0; t < tables.size(); ++t) {
        rows += at_risk[t].second[k];
        events += tables[t]->intervals[k].events.hi;
      }
      if (rows == 0) continue;
      std::vector<double> shares(groups);
      for (std::size_t t = 0; t < tables.size(); ++t) {
        const std::size_t g = at_risk[t].first;
        shares[g] = at_risk[t].second[k] / rows;
        test_.observed[g] += tables[t]->intervals[k].events.hi;
        test_.expected[g] += shares[g] * events;
        shared_hazard[g] += shares[g] * events / rows;
      }
      hazard += events / rows;
      if (!is_robust_) add_hypergeometric(shares, rows, events);
      for (std::size_t t = 0; is_robust_ && t < tables.size(); ++t) {
        // A row's share of the statistic, if it is censored here; and then if it has an event.
        WideVector residual(shared_hazard);
        const std::size_t g = at_risk[t].first;
        residual.hi[g] -= hazard;
        covariance_.add_row(residual, tables[t]->intervals[k].censored_squares);
        std::ranges::transform(residual.hi, shares, residual.hi.begin(), std::minus());
        residual.hi[g] += 1;
        covariance_.add_row(residual, tables[t]->intervals[k].event_squares);
      }
    }
  }

  LogRank finish() && {
    WideVector excess;
    std::vector<double> roundoff;
    for (std::size_t g = 0; g < test_.groups.size(); ++g) {
      excess.append(test_.observed[g] - test_.expected[g]);
      roundoff.push_back(1e-13 * covariance_(g, g).hi);
    }
    // The excesses add up to 0, so one group is aliased.
    const Cholesky factor(covariance_, std::vector<double>(excess.size()), roundoff);
    test_.df = static_cast<double>(factor.rank());
    if (test_.df > 0) test_.statistic = factor.inverse_form(excess);
    test_.p = chi_squared_p_value(test_.statistic, test_.df);
    return std::move(test_);
  }

 private:
  void add_hypergeometric(const std::vector<double>& shares, double rows, double events) {
    if (events == 0 || rows <= 1) return;
    const double factor = events * (rows - events) / (rows - 1);
    for (std::size_t i = 0; i < shares.size(); ++i) {
      for (std::size_t j = 0; j <= i; ++j)
        covariance_.add(i, j, factor * shares[i] * ((i == j ? 1 : 0) - shares[j]));
    }
  }

  bool is_robust_;
  LogRank test_;
  Segment covariance_;
};

}  // namespace

double SurvivalCurves::Curve::all_events() const { return std::reduce(events.begin(), events.end()); }

void SurvivalCurves::estimate(std::span<const LifeTable> tables) {
  std::vector<std::string> groups;
  std::map<std::vector<std::string>, std::vector<const LifeTable*>> strata;
  for (const LifeTable& table : tables) {
    Curve curve = curve_of(table, *this);
    if (curve.rows == 0) continue;
    curves.push_back(std::move(curve));
    strata[table.stratum].push_back(&table);
    if (std::ranges::count(groups, join(table.group)) == 0) groups.push_back(join(table.group));
  }
  if (groups.size() < 2) return;
  LogRankSums sums(std::move(groups), is_robust);
  for (const auto& [levels, members] : strata) sums.add_stratum(members);
  log_rank = std::move(sums).finish();
}

}  // namespace fedric
