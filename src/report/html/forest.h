#pragma once

#include <cmath>
#include <optional>

#include "report/html/chart.h"

namespace fedric::html {

/// Estimates with their intervals, as numbers and along one axis. Ratios are shown as such, on a logarithmic
/// axis.
class Forest {
 public:
  struct Estimate {
    /// On the scale of the coefficients: the estimate, and half the width of its interval.
    double value = 0, half = 0;
  };
  /// The axis covers no effect and all the `estimates`. A huge interval is cut off, so that it cannot flatten
  /// the rest.
  Forest(std::string title, std::span<const Estimate> estimates, bool of_ratios);

  Html heading() const { return strip_heading(axis_); }
  Html value(Estimate estimate) const;
  /// With enough digits to tell its ends apart.
  Html interval(Estimate estimate) const;
  /// The dot is hollow if the interval holds no effect. A second line may mark another estimate.
  Html strip(Estimate estimate, std::optional<double> beside = {}) const;

 private:
  double shown(double value) const { return of_ratios_ ? std::exp(value) : value; }
  int digits(Estimate estimate) const;

  bool of_ratios_;
  Axis axis_;
};

}  // namespace fedric::html
