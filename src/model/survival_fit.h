#pragma once

#include <map>
#include <string>
#include <vector>

namespace fedric {

/// The cumulative hazard of one stratum. A row's is this times exp((φ − centre)ᵀθ + offset − shift).
struct Baseline {
  std::vector<double> centre;
  double shift = 0;
  /// The last time at which a row was at risk.
  double end = 0;
  /// At each time with an event: the cumulative hazard; its variance if θ were known; and minus its gradient
  /// by θ, with a value for each term.
  std::vector<double> times, hazard, variance, slopes;

  bool operator==(const Baseline&) const = default;
};

/// Grambsch and Therneau's score test that the effect of a term does not change with time.
struct HazardTest {
  /// "GLOBAL" for all the terms together.
  std::string term;
  double df = 0, statistic = 0;

  bool operator==(const HazardTest&) const = default;
};

/// What a fit to times of events has besides its coefficients.
struct SurvivalFit {
  /// The value that marks an event, and the number of rows that have one.
  double event_code = 1, events = 0;
  /// Harrell's C, over the pairs of rows within one site and stratum.
  double concordance = 0, concordance_error = 0;
  /// The function of time that the tests look for, as R's cox.zph names it.
  std::string time_transform;
  std::vector<HazardTest> hazard_tests;
  /// By the key of a stratum. It is empty while each site has its own, since those stay at the sites.
  std::map<std::string, Baseline> baselines;

  bool operator==(const SurvivalFit&) const = default;
};

}  // namespace fedric
