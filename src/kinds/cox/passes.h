#pragma once

#include "kinds/cox/concordance.h"
#include "kinds/fitting/group_overlap.h"
#include "model/kind/kind.h"

namespace fedric {

/// What every round of a Cox fit tells the sites.
struct CoxPoint {
  CoxReading reading;
  std::vector<double> theta;
  /// A power of two for each term and for the weights, which brings their sums within the range of the masks.
  std::vector<double> scales;
};

void visit_fields(Is<CoxPoint> auto& m, auto&& f) { visit_each(f, m.reading, m.theta, m.scales); }

/// The function of time in the test of proportional hazards.
struct TimeTransform {
  /// It is (t − centre)/unit, or else log(t/unit); unless it is given at each point of the grid.
  double centre = 0, unit = 1;
  bool is_log = false;
  std::vector<double> at_points;

  double operator()(std::size_t index, double time) const {
    if (!at_points.empty()) return at_points[index % at_points.size()];
    return is_log ? std::log(time / unit) : (time - centre) / unit;
  }
};

void visit_fields(Is<TimeTransform> auto& m, auto&& f) {
  visit_each(f, m.centre, m.unit, m.is_log, m.at_points);
}

/// One step of Newton's method.
struct CoxPass {
  static constexpr std::string_view name = "cox";
  static constexpr std::string_view releases =
      "in up to 100 rounds, each at coefficients that the job chooses: its partial log-likelihood, with the "
      "first and second derivatives. In the last also its number of events, the sums of its concordant "
      "pairs, and those derivatives weighted by the time of each event. All are added to the other sites' "
      "under masks";
  static constexpr PassOutput output = PassOutput::repeated_sums;

  CoxPoint point;
  /// On a grid: the steps of the shared hazard at each time, for a row that survives and for one that fails.
  std::vector<double> steps;
  /// Set in the last round, which also sums the concordance; and if that is to test the hazards.
  bool is_last = false;
  std::optional<TimeTransform> transform;
  /// If set, a site whose rules refuse these coefficients withholds all its values, and the step is
  /// shortened.
  bool may_withhold = false;

  /// Where the parts of the values start. The first is 1 if the site's risks are out of range, and NaN if it
  /// withholds the round. `block` is how many values are withheld together: the matrices of the test, which
  /// come last, or else all of them.
  struct Places {
    std::size_t concordance = 1, matrix = 0, risk_sets = 0, tests = 0, end = 0, block = 0;
    SumShape shape() const {
      return {.segment = false,
              .values = static_cast<std::uint32_t>(end),
              .block = static_cast<std::uint32_t>(block)};
    }
  };
  Places places() const;

  Release run(SiteData& site, const Task& task) const;
};

void visit_fields(Is<CoxPass> auto& m, auto&& f) {
  visit_each(f, m.point, m.steps, m.is_last, m.transform, m.may_withhold);
}

/// The sandwich's meat. Its values are the number of clusters, the packed matrix, and those of `overlap`.
struct CoxSandwichPass {
  static constexpr std::string_view name = "cox-sandwich";
  static constexpr std::string_view releases =
      "under masks: the sums of squares and products of its rows' score residuals, by row or by cluster, and "
      "its number of clusters";
  static constexpr PassOutput output = PassOutput::repeated_sums;
  static constexpr bool is_robust = true;

  CoxPoint point;
  /// On a grid: the values of the risk sets of all the sites together.
  std::vector<double> risk_sets;
  GroupOverlapPass overlap;

  Release run(SiteData& site, const Task& task) const;
};

void visit_fields(Is<CoxSandwichPass> auto& m, auto&& f) { visit_each(f, m.point, m.risk_sets, m.overlap); }

/// For `validate`. Its figures are the site's Score, and its values ConcordanceSums.
struct CoxScorePass {
  static constexpr std::string_view name = "cox-score";
  static constexpr std::string_view releases =
      "its number of events, and the model's concordance on its rows, unmasked; and the sums of its "
      "concordant pairs, under masks";
  static constexpr PassOutput output = PassOutput::figures;

  CoxPoint point;

  Release run(SiteData& site, const Task& task) const;
};

void visit_fields(Is<CoxScorePass> auto& m, auto&& f) { visit_each(f, m.point); }

Score score_of(const ConcordanceSums& sums);

/// Reads the risk sets that a pass has written one after another.
std::vector<RiskSet> risk_sets_in(std::span<const double> values, std::span<const double> scales);

/// Kind::fit.
void fit_cox(Model& model, Rounds& rounds, const FitOptions& options);

}  // namespace fedric
