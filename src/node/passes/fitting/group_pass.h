#pragma once

#include "node/passes/fitting/census_pass.h"

namespace fedric {

/// The groups' share of the state, for a random intercept whose variance is k times the residuals'. With n a
/// group's weight and s its column sums, the values are the number of groups; then for each k, Σ log(1 + nk)
/// and the packed Σ s sᵀ/(n(1 + nk)); then the census.
struct GroupPass {
  static constexpr std::string_view kind = "groups";
  static constexpr std::string_view releases =
      "in two rounds, under masks: its number of groups, and the products of their column sums, weighted in "
      "several ways by their sizes. "
      "From these the job can tell apart the groups of different sizes, and so the means of a site that is "
      "one group";
  static constexpr bool repeats = true;

  LevelTable levels;
  std::vector<double> ratios;
  /// Powers of two by which the columns are multiplied, to suit the masks.
  std::vector<double> scales;
  CensusPass census;

  std::size_t values_for_ratio() const { return 1 + Segment::row_start(scales.size()); }
  /// Without the census.
  std::size_t value_count() const { return 1 + ratios.size() * values_for_ratio(); }

  Findings run(SiteRows& site, const Task& task) const;
  void finish(const Basis& basis, double site_weight, Sums& sums) const;
};

void visit_fields(Is<GroupPass> auto& m, auto&& f) { visit_each(f, m.levels, m.ratios, m.scales, m.census); }

}  // namespace fedric
