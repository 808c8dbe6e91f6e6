#pragma once

#include <functional>
#include <string>
#include <vector>

#include "model/statistics/fitted_function.h"
#include "model/statistics/input_range.h"

namespace fedric {

/// Finds the rows that have an input outside its calibrated range. An input with no such range is held
/// against its unweighted mean and deviation, if the model has weights, under which leverage says little of
/// distance.
class RangeCheck {
 public:
  explicit RangeCheck(const Model& model);

  /// `input` gives a row's value of a variable, and `place` says where the row is.
  void add(const std::function<double(std::size_t)>& input, const std::function<std::string()>& place);
  std::vector<std::string> warnings() const;

 private:
  struct Limit {
    std::size_t variable;
    std::string name;
    /// A row beyond the outer ends is further out than any of the model's own can be.
    ChosenRange range;
    std::size_t outside = 0;
    bool has_wild_row = false;
    std::string first;
  };

  std::vector<Limit> limits_;
  std::size_t rows_ = 0;
};

}  // namespace fedric
