#pragma once

#include <functional>
#include <optional>
#include <span>
#include <vector>

#include "basis/evaluator.h"
#include "model/model.h"

namespace fedric {

/// Points at which to evaluate a fit. Each input variable has its values, or the index of one level.
struct Places {
  std::vector<std::vector<double>> values;
  std::vector<std::size_t> ranks;
  std::size_t count = 0;
};

/// The terms of the fitted function u, at places that are not rows of any site.
class FittedFunction {
 public:
  /// With `by`, it gives their derivatives by that variable instead.
  explicit FittedFunction(const Model& model, std::optional<std::size_t> by = {});

  /// Calls visit(Φ, curve) at each place in turn. The curve is a nonlinear model's offset, and otherwise 0.
  void for_each(const Places& places, const std::function<void(std::span<const double>, double)>& visit);

 private:
  Layout layout_;
  Evaluator evaluator_;
};

/// The derivative of a solved model's first linear predictor by one of its inputs.
class Slope {
 public:
  Slope(const Model& model, std::size_t variable);

  /// `place` has one point.
  double at(const Places& place);

 private:
  FittedFunction derivatives_;
  WideVector theta_;
};

}  // namespace fedric
