#pragma once

#include "kinds/cox/timed_rows.h"

// The partial likelihood. A row has the weight w and the risk r = exp(η). At one time, let D be the sums of
// wr(φ, 1) over the d rows that fail, whose weights add up to W, and R those over the others at risk. Efron
// takes the events one by one, each at the mean weight W/d, out of a risk set that shrinks:
//
//     S = R + uD,   u = 1, 1 − 1/d, …, 1/d.
//
// Breslow keeps u = 1. The time adds Σ wη over its events, less (W/d) Σ log S₀, to the log-likelihood. All
// its derivatives follow from the sums of uᵐ/S₀ and uᵐ/S₀², which are a Hazard.
namespace fedric {

/// The sums at one time.
struct RiskSet {
  explicit RiskSet(std::size_t terms) : rest(terms + 1), failing(terms + 1) {}

  /// R and D, with the sum of the risks last.
  std::vector<double> rest, failing;
  /// d and W; and the number of rows at risk.
  double events = 0, weight = 0, rows = 0;

  /// As values of a pass, in which each term is multiplied by its scale.
  static std::size_t value_count(std::size_t terms) { return 2 * terms + 5; }
  void write(std::span<double> values, std::span<const double> scales) const;
  static RiskSet read(std::span<const double> values, std::span<const double> scales);
};

struct Hazard {
  Hazard() = default;
  /// The steps are those that R₀ and D₀ would give if they had the `assumed` values.
  Hazard(const RiskSet& set, bool breslow, std::pair<double, double> assumed);
  Hazard(const RiskSet& set, bool breslow) : Hazard(set, breslow, {set.rest.back(), set.failing.back()}) {}

  /// The step of the cumulative hazard for a row that survives the time, and for one that fails at it.
  double surviving = 0, failing = 0;
  /// (W/d) Σ uᵐ/S₀², for m from 0 to 2.
  std::array<double, 3> second{};
};

/// The rows at some coefficients.
struct Risks {
  /// Unless the rows have a `common_scale`, each stratum's largest η is taken from all of its rows'.
  Risks(const TimedRows& timed, std::span<const double> theta, bool common_scale);

  std::vector<double> eta;
  /// wr.
  std::vector<double> weighted;
  /// By stratum: what was taken from η.
  std::vector<double> shifts;
};

/// Visits each stratum's times, from its last to its first.
void for_each_risk_set(const TimedRows& timed, const Risks& risks,
                       const std::function<void(std::size_t time, const RiskSet&)>& visit);

/// For each row, wr times the hazard to which it is exposed, with the step at each time multiplied by
/// `factor(time)`. With no factor, that is its expected weight of events.
std::vector<double> exposures(const TimedRows& timed, const Risks& risks, std::span<const Hazard> hazards,
                              const std::function<double(std::size_t)>& factor = {});

/// Each row's share of the score, with a value for each term. `pooled`, unless it is empty, has the risk set
/// of all the sites at each time.
std::vector<double> score_residuals(const TimedRows& timed, const Risks& risks, bool breslow,
                                    std::span<const RiskSet> pooled);

/// Adds the next time of a stratum to its baseline.
void extend_baseline(Baseline& baseline, double time, const RiskSet& set, bool breslow);

}  // namespace fedric
