#pragma once

#include "kinds/nonlinear/linear_rows.h"

namespace fedric {

/// What the sites add up at one point, with their own parameters taken out.
struct TrialSums {
  /// In the shared columns of a SiteCurve.
  Segment gram;
  /// The sum of squares of each of those columns before that, which sets its rounding.
  std::vector<double> squares;
  DoubleDouble objective;
  /// For the errors under Huber's loss; 0 in the rounds before.
  DoubleDouble clipped_squares, inliers;
};

/// A site's TrialSums at each of some points. It withholds those of a point at which it has none.
struct TrialPass {
  static constexpr std::string_view name = "trial values";
  static constexpr std::string_view releases =
      "in up to 100 rounds, each at up to 64 lists of values that the job chooses and one more for each "
      "parameter: the sums of squares and products of its residuals and the curve's derivatives, under "
      "masks. Sums at so many values can describe single rows, which no rule prevents";
  static constexpr PassOutput output = PassOutput::repeated_sums;
  static constexpr std::size_t most_points = 64, most_rounds = 100;

  CurveSettings settings;
  std::vector<std::vector<double>> points;
  /// Each column is sent times 2 to this power, since the masks have a fixed range.
  std::vector<std::int16_t> exponents;
  /// True if the job cannot go on without a point, so that a site with none must say why.
  bool needs_a_point = false;
  /// True at the estimates, where a site tells its owner its own parameters.
  bool is_last = false;

  Release run(SiteData& site, const Task& task) const;

  SumShape shape() const;
  /// Takes the total. A point that some site has withheld has no sums.
  std::vector<std::optional<TrialSums>> unpack(const WideVector& values) const;
};

void visit_fields(Is<TrialPass> auto& m, auto&& f) {
  visit_each(f, m.settings, m.points, m.exponents, m.needs_a_point, m.is_last);
}

}  // namespace fedric
