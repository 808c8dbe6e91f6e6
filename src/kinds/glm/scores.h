#pragma once

#include "model/kind/pass.h"
#include "model/statistics/calibration.h"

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
  /// If set, the values go on with those of `moment_count`.
  bool has_moments = false;
  /// For each bin, of the rows without and with the event: Σwd and Σwd², where d is η less the bin's start.
  static constexpr std::size_t moment_count = 4 * Calibration::bin_count;

  Release run(SiteData& site, const Task& task) const;
};

/// Each site scores a generalised model. Its figures are those of a Score, and its values those of a
/// Calibration with no small bin.
struct DeviancePass : CalibrationPass {
  static constexpr std::string_view name = "deviance";
  static constexpr std::string_view releases =
      "in the clear: the model's deviance, error, bias, AUC and calibration slope on its rows, and its mean "
      "prediction and outcome in up to 10 bins of rows; under masks, the same in finer bins";
  static constexpr PassOutput output = PassOutput::figures;

  // NOLINTNEXTLINE(bugprone-derived-method-shadowing-base-method): a pass is only run as its own type.
  Release run(SiteData& site, const Task& task) const;
};

template <typename Pass>
  requires std::derived_from<Pass, CalibrationPass>
void visit_fields(Pass& m, auto&& f) {
  visit_each(f, m.levels, m.theta, m.start, m.width);
  f(Field("", 2), m.parameters);
  f(Field("", 2), m.has_moments);
}

/// The Score that a pass's values give. With their moments, the calibration slope is that of the rows to some
/// eight digits; without, it is that of the bins.
Score score_of(const CalibrationPass& pass, const BasisSpec& spec, const WideVector& values,
               double least_rows);

}  // namespace fedric
