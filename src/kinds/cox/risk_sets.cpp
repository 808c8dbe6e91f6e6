#include "kinds/cox/risk_sets.h"

#include <algorithm>
#include <numeric>

namespace fedric {
namespace {

/// Sums of wr(φ, 1) that keep their rounding errors, so that a row can be taken out again exactly.
class RunningSums {
 public:
  explicit RunningSums(std::size_t terms) : sums_(terms + 1) {}

  void add(std::span<const double> phi, double factor) {
    double *const hi = sums_.hi.data(), *const lo = sums_.lo.data();
    const auto add_at = [&](std::size_t k, double value) {
      const DoubleDouble sum = two_sum(hi[k], value);
      hi[k] = sum.hi;
      lo[k] += sum.lo;
    };
    for (std::size_t k = 0; k < phi.size(); ++k) add_at(k, factor * phi[k]);
    add_at(phi.size(), factor);
  }
  void clear() { sums_ = WideVector(sums_.size()); }
  void round_into(std::vector<double>& values) const {
    std::ranges::transform(sums_.hi, sums_.lo, values.begin(), std::plus());
  }

 private:
  WideVector sums_;
};

/// The rows come in no order in memory, so each is asked for some steps before it is needed.
void prefetch(const TimedRows& timed, const Risks& risks, std::span<const TimedRows::Index> rows) {
  constexpr std::size_t line = 8;
  for (const std::size_t r : rows.first(std::min<std::size_t>(rows.size(), 4))) {
    for (std::size_t k = 0; k < timed.terms + line - 1; k += line)
      __builtin_prefetch(&timed.phi(r)[std::min(k, timed.terms - 1)]);
    __builtin_prefetch(&risks.weighted[r]);
    __builtin_prefetch(&timed.rows[r]);
  }
}

}  // namespace

void RiskSet::write(std::span<double> values, std::span<const double> scales) const {
  auto next = values.begin();
  for (const std::vector<double>* sums : {&rest, &failing})
    next = std::ranges::transform(*sums, scales, next, std::multiplies()).out;
  std::ranges::copy(std::array{events, weight, rows}, next);
}

RiskSet RiskSet::read(std::span<const double> values, std::span<const double> scales) {
  RiskSet set(scales.size() - 1);
  auto next = values.begin();
  for (std::vector<double>* sums : {&set.rest, &set.failing}) {
    for (std::size_t k = 0; k < scales.size(); ++k) (*sums)[k] = *next++ / scales[k];
  }
  std::tie(set.events, set.weight, set.rows) = std::tuple(next[0], next[1], next[2]);
  return set;
}

Hazard::Hazard(const RiskSet& set, bool breslow, std::pair<double, double> assumed) {
  const double steps = breslow ? std::min(set.events, 1.0) : set.events;
  for (std::int64_t left = std::llround(steps); left > 0; --left) {
    const double u = static_cast<double>(left) / steps,
                 step = set.weight / steps / (assumed.first + u * assumed.second);
    const double squared = step / (set.rest.back() + u * set.failing.back());
    surviving += step;
    failing += u * step;
    second = {second[0] + squared, second[1] + u * squared, second[2] + u * u * squared};
  }
}

Risks::Risks(const TimedRows& timed, std::span<const double> theta, bool common_scale)
    : eta(timed.rows.size()),
      weighted(eta.size()),
      shifts(timed.strata.size(), common_scale ? 0 : -HUGE_VAL) {
  if (theta.size() != timed.terms) fail_misfit_model();
  for (std::size_t r = 0; r < eta.size(); ++r) {
    const TimedRows::Row& row = timed.rows[r];
    eta[r] = std::inner_product(theta.begin(), theta.end(), timed.phi(r).begin(), row.offset);
    if (!common_scale && row.is_ever_at_risk()) shifts[row.stratum] = std::max(shifts[row.stratum], eta[r]);
  }
  std::ranges::replace(shifts, -HUGE_VAL, 0.0);
  for (std::size_t r = 0; r < eta.size(); ++r) {
    const TimedRows::Row& row = timed.rows[r];
    eta[r] -= shifts[row.stratum];
    if (row.is_ever_at_risk()) weighted[r] = row.weight * std::exp(eta[r]);
  }
}

void for_each_risk_set(const TimedRows& timed, const Risks& risks,
                       const std::function<void(std::size_t, const RiskSet&)>& visit) {
  constexpr std::size_t ahead = 8;
  RiskSet set(timed.terms);
  RunningSums running(timed.terms);
  const auto add = [&](std::span<const TimedRows::Index> rows, double sign) {
    for (const std::size_t r : rows) running.add(timed.phi(r), sign * risks.weighted[r]);
  };
  for (const TimedRows::Group& group : timed.strata) {
    for (std::size_t time = group.end; time-- > group.begin;) {
      if (time >= ahead) {
        prefetch(timed, risks, timed.failing(time - ahead));
        prefetch(timed, risks, timed.censored(time - ahead));
      }
      const auto failing = timed.failing(time), entering = timed.entering(time);
      add(timed.censored(time), 1);
      running.round_into(set.rest);
      std::ranges::fill(set.failing, 0.0);
      set.weight = 0;
      for (const std::size_t r : failing) {
        const std::span phi = timed.phi(r);
        for (std::size_t k = 0; k < phi.size(); ++k) set.failing[k] += risks.weighted[r] * phi[k];
        set.failing.back() += risks.weighted[r];
        set.weight += timed.rows[r].weight;
      }
      set.events = static_cast<double>(failing.size());
      set.rows += static_cast<double>(failing.size() + timed.censored(time).size());
      visit(time, set);
      set.rows -= static_cast<double>(entering.size());
      if (set.rows == 0) {
        running.clear();
        continue;
      }
      add(failing, 1);
      add(entering, -1);
    }
  }
}

std::vector<double> exposures(const TimedRows& timed, const Risks& risks, std::span<const Hazard> hazards,
                              const std::function<double(std::size_t)>& factor) {
  std::vector<double> found(timed.rows.size());
  // The hazard of a stratum before each of its times.
  std::vector<DoubleDouble> before(hazards.size());
  for (const TimedRows::Group& group : timed.strata) {
    DoubleDouble sum;
    for (std::size_t time = group.begin; time < group.end; ++time) {
      const double multiple = factor ? factor(time) : 1;
      before[time] = sum;
      for (const auto& [rows, step] : {std::pair(timed.failing(time), hazards[time].failing),
                                       {timed.censored(time), hazards[time].surviving}}) {
        for (const std::size_t r : rows)
          found[r] = risks.weighted[r] * ((sum - before[timed.rows[r].first]).hi + multiple * step);
      }
      sum += multiple * hazards[time].surviving;
    }
  }
  return found;
}

// A row's share is Σ (its event, less its expected event)(φ − the mean of the risk set) over its times. Going
// backward, `later` has the sum so far of each step of the hazard times (that mean, 1), and a row takes the
// difference between its values at the two ends of the row's stay.
std::vector<double> score_residuals(const TimedRows& timed, const Risks& risks, bool breslow,
                                    std::span<const RiskSet> pooled) {
  const std::size_t terms = timed.terms;
  std::vector<double> residuals(timed.rows.size() * terms), step(terms + 1);
  WideVector later(terms + 1);
  const auto expect = [&](std::size_t r, const std::vector<double>& sums, double sign) {
    for (std::size_t k = 0; k < terms; ++k)
      residuals[r * terms + k] += sign * risks.weighted[r] * (sums[k] - sums[terms] * timed.phi(r)[k]);
  };
  const auto weigh = [&](const RiskSet& set, double of_rest, double of_failing) {
    for (std::size_t k = 0; k <= terms; ++k) step[k] = of_rest * set.rest[k] + of_failing * set.failing[k];
  };
  for_each_risk_set(timed, risks, [&](std::size_t time, const RiskSet& own) {
    const RiskSet& set = pooled.empty() ? own : pooled[time];
    const Hazard hazard(set, breslow);
    for (const std::size_t r : timed.censored(time)) expect(r, later.hi, -1);
    weigh(set, hazard.second[0], hazard.second[1]);
    for (std::size_t k = 0; k <= terms; ++k) later.set(k, later[k] + step[k]);
    weigh(set, hazard.second[1], hazard.second[2]);
    for (const std::size_t r : timed.failing(time)) {
      expect(r, later.hi, -1);
      expect(r, step, 1);
      for (std::size_t k = 0; k < terms; ++k) {
        const double mean = (hazard.surviving * set.rest[k] + hazard.failing * set.failing[k]) / set.weight;
        residuals[r * terms + k] += timed.rows[r].weight * (timed.phi(r)[k] - mean);
      }
    }
    for (const std::size_t r : timed.entering(time)) expect(r, later.hi, 1);
    if (own.rows == static_cast<double>(timed.entering(time).size())) later = WideVector(terms + 1);
  });
  return residuals;
}

void extend_baseline(Baseline& baseline, double time, const RiskSet& set, bool breslow) {
  if (set.events == 0) return;
  const Hazard step(set, breslow);
  const bool is_first = baseline.times.empty();
  const std::size_t terms = set.rest.size() - 1;
  baseline.times.push_back(time);
  baseline.hazard.push_back((is_first ? 0 : baseline.hazard.back()) + step.surviving);
  baseline.variance.push_back((is_first ? 0 : baseline.variance.back()) + step.second[0]);
  for (std::size_t k = 0; k < terms; ++k)
    baseline.slopes.push_back((is_first ? 0 : baseline.slopes[baseline.slopes.size() - terms]) +
                              step.second[0] * set.rest[k] + step.second[1] * set.failing[k]);
}

}  // namespace fedric
