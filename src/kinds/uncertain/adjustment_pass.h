#pragma once

#include "model/kind/pass.h"

namespace fedric {

/// The site's segment at its adjusted inputs, with the working residual as the response; see AdjustedRows.
/// Its one value is the site's share of χ².
struct AdjustmentPass {
  static constexpr std::string_view name = "adjustment";
  static constexpr std::string_view releases =
      "in up to 100 rounds, each at coefficients that the job chooses: its chi-squared, and the same sums of "
      "squares and products with its inputs moved toward the curve; these are added to the other sites' "
      "under masks";
  static constexpr PassOutput output = PassOutput::repeated_sums;

  LevelTable levels;
  WideVector theta;

  Release run(SiteData& site, const Task& task) const;
};

/// The same sums, for a site to score itself on. They do not leave the site.
struct AdjustedSegmentPass : AdjustmentPass {
  static constexpr std::string_view name = "adjusted segment";
  static constexpr PassOutput output = PassOutput::part;

  /// At site weight 1, for a site of any number of shards.
  Sums sums_at(SiteData& site) const;
};

void visit_fields(Is<AdjustmentPass> auto& m, auto&& f) { visit_each(f, m.levels, m.theta); }
void visit_fields(Is<AdjustedSegmentPass> auto& m, auto&& f) { visit_each(f, m.levels, m.theta); }

}  // namespace fedric
