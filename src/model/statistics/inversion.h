#pragma once

#include <functional>
#include <optional>

#include "model/statistics/fitted_function.h"
#include "model/statistics/input_range.h"
#include "model/statistics/prediction.h"

namespace fedric {

/// Inverse prediction: the value of one input at which a model gives a response. Its interval holds the
/// values whose prediction interval holds that response, which for a straight line is Fieller's.
class Inverter {
 public:
  /// Searches `range`. Unless that is `binding`, the search continues past its ends for as long as the
  /// prediction approaches the response.
  Inverter(const Model& model, std::size_t variable, const ChosenRange& range, bool binding,
           std::optional<double> interval);

  struct Result {
    /// The number of solutions, capped at 2. `value` is set only if there is exactly one.
    int solutions = 0;
    double value = no_value;
    /// Infinite where the interval has no end.
    double lower = no_value, upper = no_value;
  };
  /// `place` has the one row's other inputs. `weight` gives its weight, for each value of this one.
  Result at(Places place, double response, const std::function<double(double)>& weight);

  /// The terms at a value, for the last place.
  const std::vector<double>& terms_at(double value);

 private:
  double gap(double value);
  std::vector<double> solutions_in_range(bool& monotone);
  void append_solution(double one, double other, std::vector<double>& solutions);
  void search_outward(double from, double step, std::vector<double>& solutions);
  double interval_end(double from, double step, const std::function<bool(double)>& holds) const;

  FittedFunction fitted_;
  Predictor mean_;
  std::optional<Predictor> band_;
  std::size_t variable_, cells_;
  ChosenRange range_;
  bool binding_;
  Places place_;
  double response_ = 0;
  std::vector<double> phi_;
  /// The outermost values of the last search at which the model exists.
  double lowest_ = 0, highest_ = 0;
};

}  // namespace fedric
