#pragma once

#include "model/kind/pass.h"

namespace fedric {

/// The part of scoring a generalised model that needs rows. Its values are those of a Calibration.
struct CalibrationPass {
  static constexpr std::string_view name = "calibration";
  static constexpr std::string_view releases =
      "the sums of its outcomes in bins of the prediction, however small";
  static constexpr PassOutput output = PassOutput::part;

  LevelTable levels;
  WideVector theta;
  /// As calibration_bins gives them.
  double start = 0, width = 0;
  Parameters parameters;

  Release run(SiteData& site, const Task& task) const;
};

/// Each site scores a generalised model. Its figures are those of a Score, and its values those of a
/// Calibration with no small bin.
struct DeviancePass : CalibrationPass {
  static constexpr std::string_view name = "deviance";
  static constexpr std::string_view releases =
      "in the clear: the model's deviance, error, bias and AUC on its rows, and its mean prediction and "
      "outcome in up to 10 bins of rows; under masks, the same in finer bins";
  static constexpr PassOutput output = PassOutput::figures;

  // NOLINTNEXTLINE(bugprone-derived-method-shadowing-base-method): a pass is only run as its own type.
  Release run(SiteData& site, const Task& task) const;
};

template <typename Pass>
  requires std::derived_from<Pass, CalibrationPass>
void visit_fields(Pass& m, auto&& f) {
  visit_each(f, m.levels, m.theta, m.start, m.width);
  f(Field("", 2), m.parameters);
}

}  // namespace fedric
