#pragma once

#include "kinds/fitting/group_overlap.h"
#include "model/kind/kind.h"

namespace fedric {

/// One step of Newton's method for a generalised model with a random intercept σu, where u is standard
/// normal.
///
/// A group's likelihood is an integral over its u, which adaptive Gauss–Hermite quadrature gives at its site.
/// The nodes then carry the posterior of u. With S and H the score and the information of the group's rows at
/// a given u, those of the integral are E[S], and E[H] − Cov(S) (Louis, 1982). σ is the coefficient of u, so
/// it counts as one more term.
struct MarginalPass {
  static constexpr std::string_view name = "marginal";
  static constexpr std::string_view releases =
      "in up to 100 rounds, each at coefficients that the job chooses: its number of groups, and their "
      "log-likelihood with its first and second derivatives; these are added to the other sites' under "
      "masks. From them the job can work out the means of a site that is one group";
  static constexpr PassOutput output = PassOutput::repeated_sums;
  static constexpr std::size_t nodes = 25;

  /// The packed matrix [information, score; score, deviance] follows these, and then the values of `overlap`.
  enum Value : std::uint8_t { is_outside, groups, row_information, saturated, empty_rows, matrix };

  LevelTable levels;
  /// The coefficients, and then σ.
  std::vector<double> theta;
  /// A power of two for each row and column of the matrix, which brings it within the range of the masks.
  std::vector<double> scales;
  GroupOverlapPass overlap;

  std::size_t overlap_start() const { return matrix + Segment::row_start(scales.size()); }
  Release run(SiteData& site, const Task& task) const;
  /// The mode of each group's effect, by its key.
  std::map<std::string, double> modes(SiteData& site, double site_weight) const;
};

void visit_fields(Is<MarginalPass> auto& m, auto&& f) {
  visit_each(f, m.levels, m.theta, m.scales, m.overlap);
}

/// Kind::fit. The variance of the intercepts becomes the model's `variance_ratio`.
void fit_marginal(Model& model, Rounds& rounds, const FitOptions& options);

}  // namespace fedric
