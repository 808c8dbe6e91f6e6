#pragma once

#include <functional>
#include <span>
#include <vector>

#include "basis/evaluator.h"
#include "basis/layout.h"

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
  explicit FittedFunction(Layout layout);

  /// Calls visit(Φ) at each place in turn.
  void for_each(const Places& places, const std::function<void(std::span<const double>)>& visit);

 private:
  Layout layout_;
  Evaluator evaluator_;
};

}  // namespace fedric
