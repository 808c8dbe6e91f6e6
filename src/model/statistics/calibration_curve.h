#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "model/statistics/curve.h"
#include "model/statistics/input_range.h"

namespace fedric {

/// Which curve of a model is meant, and how it is read.
struct CurveRequest {
  /// The input that a reading measures. It may be left out if the model leaves no doubt.
  std::optional<std::string> input;
  /// The values at which other inputs are held, by their names.
  std::map<std::string, std::string> at;
  /// The standard uncertainty of one reading, as an expression; by default the model's own.
  std::string uncertainty;
  /// The number of readings whose mean is taken.
  double readings = 1;
  /// True if a reading and its uncertainty are on the scale of the response's column.
  bool back_transform = false;
};

/// A curve with its other inputs held, and with the uncertainty of a reading at each point.
class CalibrationCurve {
 public:
  /// The model must outlive this.
  CalibrationCurve(const Model& model, const CurveRequest& request);

  /// On the scale of the response as the formula has it.
  struct Point {
    double response, slope;
    /// The standard uncertainties of the curve, and of a reading; the latter is no_value if it is not known.
    double of_curve, of_reading;

    double combined() const { return std::hypot(of_curve, of_reading); }
  };
  Point at(double x);

  const std::string& input() const { return input_; }
  const ChosenRange& range() const { return range_; }
  /// The name and the value of each other input.
  const std::vector<std::pair<std::string, std::string>>& held() const { return held_; }
  /// Set if the request asks for it.
  const std::optional<BackTransform>& back_transform() const { return back_; }
  /// One for each other input that is held outside its calibrated range.
  const std::vector<Warning>& warnings() const { return warnings_; }
  /// Where the uncertainty of a reading comes from, such as "0.5 + 0.01*x"; empty if it is not known.
  const std::string& reading_uncertainty() const { return reading_text_; }

 private:
  void hold(const Model& model, const CurveRequest& request);

  std::string input_;
  Curve curve_;
  ChosenRange range_;
  double readings_;
  std::vector<std::pair<std::string, std::string>> held_;
  std::optional<BackTransform> back_;
  /// The uncertainty of a reading, or else its weight.
  std::optional<PointExpression> reading_;
  /// Set if that uncertainty is on the scale of the response's column.
  std::optional<InverseSlope> column_slope_;
  bool is_stated_;
  std::string reading_text_;
  std::vector<Warning> warnings_;
};

/// The smallest values of an input that a reading can tell from a blank, at which that input is 0.
struct DetectionLimits {
  /// The chances of a false positive and of a false negative; and the relative standard uncertainty at the
  /// limit of quantification.
  double alpha = 0.05, beta = 0.05, relative_uncertainty = 0.1;

  std::string input, response;
  std::vector<std::pair<std::string, std::string>> held;
  /// A blank's reading passes the critical one with the chance `alpha`. A sample at the limit of detection
  /// fails to with the chance `beta`. A limit is no_value if the curve does not reach it.
  double critical_reading = no_value, critical_value = no_value, detection = no_value,
         quantification = no_value;
};

/// A warning if the limit of detection lies outside the calibrated range.
std::optional<Warning> extrapolated_limits(const DetectionLimits& limits, const ChosenRange& range);

/// Fills in `limits`, which has the three settings. Throws InputError if the blank has no reading or
/// uncertainty.
DetectionLimits detection_limits(const Model& model, CalibrationCurve& curve, DetectionLimits limits);

}  // namespace fedric
