#pragma once

#include "kinds/fitting/group_overlap.h"
#include "model/kind/kind.h"

namespace fedric {

/// The groups' share of the state, for a random intercept whose variance is k times the residuals'. With n a
/// group's weight and s its column sums, the values are the number of groups; then for each k, Σ log(1 + nk)
/// and the packed Σ s sᵀ/(n(1 + nk)); then those of `overlap`.
struct GroupPass {
  static constexpr std::string_view name = "groups";
  static constexpr std::string_view releases =
      "in two rounds, under masks: its number of groups, and the products of their column sums, weighted in "
      "several ways by their sizes. From these the job can tell apart the groups of different sizes, and so "
      "the means of a site that is one group";
  static constexpr PassOutput output = PassOutput::repeated_sums;

  LevelTable levels;
  std::vector<double> ratios;
  /// Powers of two by which the columns are multiplied, to suit the masks.
  std::vector<double> scales;
  GroupOverlapPass overlap;

  std::size_t values_for_ratio() const { return 1 + Segment::row_start(scales.size()); }
  /// Without the values of `overlap`.
  std::size_t value_count() const { return 1 + ratios.size() * values_for_ratio(); }

  Release run(SiteData& site, const Task& task) const;
  void finish(const Basis& basis, double site_weight, Sums& sums) const;
};

void visit_fields(Is<GroupPass> auto& m, auto&& f) { visit_each(f, m.levels, m.ratios, m.scales, m.overlap); }

/// Kind::fit, in two rounds. Throws InputError if the rows cannot tell the variance between groups.
void fit_random_intercept(Model& model, Rounds& rounds, const FitOptions& options);

}  // namespace fedric
