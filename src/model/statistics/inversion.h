#pragma once

#include <functional>
#include <vector>

#include "model/statistics/curve.h"
#include "model/statistics/input_range.h"

namespace fedric {

/// The last value on the way from `inside` to `outside` at which `holds` does.
double boundary(double inside, double outside, const std::function<bool(double)>& holds);

/// Inverse prediction: the value of its input at which a curve gives a response.
class Inverter {
 public:
  /// Searches `range`. Unless that was given with --range, the search continues past its ends for as long as
  /// the curve approaches the response. The curve must outlive this.
  Inverter(Curve& curve, const ChosenRange& range, std::size_t terms);

  struct Solutions {
    /// In ascending order.
    std::vector<double> found;
    /// If just one was found: another beyond the range, but within its outer ends.
    double outer = no_value;
  };
  /// At the curve's present place.
  Solutions solve(double response);

  /// The variance of the reading, on the scale of the link, if the input has some value.
  using Variance = std::function<double(double)>;
  /// The standard uncertainty of a solution, to first order.
  double uncertainty(double solution, const Variance& variance);
  /// The values at which the reading would lie within the prediction interval, which for a straight line is
  /// Fieller's interval. An end is infinite where there is none.
  std::pair<double, double> interval(double solution, const Variance& variance);

 private:
  double gap(double value) { return curve_.mean(value) - response_; }
  std::vector<double> scan(double from, double to, std::size_t cells, bool& monotone);
  void append_solution(double one, double other, std::vector<double>& solutions);
  void search_outward(double from, double step, std::vector<double>& solutions);
  double outer_solution(double known);
  double interval_end(double from, double step, const std::function<bool(double)>& holds) const;

  Curve& curve_;
  std::size_t cells_;
  ChosenRange range_;
  double response_ = 0;
  /// The outermost values of the last scan at which the curve exists.
  double lowest_ = 0, highest_ = 0;
};

}  // namespace fedric
