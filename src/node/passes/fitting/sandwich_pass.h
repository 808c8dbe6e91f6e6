#pragma once

#include "node/passes/fitting/census_pass.h"

namespace fedric {

/// The filling of sandwich errors. Its segment is the Gram matrix of the scores: of each row, or of each
/// cluster if the basis has those. Its values are then the number of clusters, and the census.
struct SandwichPass {
  static constexpr std::string_view kind = "sandwich";
  static constexpr std::string_view releases =
      "for each response, under masks: the sums of squares and products of the terms times the residuals, by "
      "row or by cluster, and its number of clusters";
  static constexpr bool repeats = true;

  LevelTable levels;
  WideVector theta;
  std::uint32_t response = 0;
  /// A row counts 1/(1 − h) to this power. Its leverage h is in this packed Gram matrix of the terms, whose
  /// roundoff is as in Problem.
  std::uint8_t power = 0;
  WideVector information;
  std::vector<double> roundoff;
  CensusPass census;

  Findings run(SiteRows& site, const Task& task) const;
  void finish(const Basis& basis, double site_weight, Sums& sums) const;
};

void visit_fields(Is<SandwichPass> auto& m, auto&& f) {
  visit_each(f, m.levels, m.theta, m.response, m.power, m.information, m.roundoff, m.census);
}

}  // namespace fedric
