#pragma once

#include <span>
#include <string_view>

#include "model/model.h"

namespace fedric {

/// The interval over which to draw the fit along one input.
struct InputRange {
  std::string column;
  double from = 0, to = 1;
};

struct ChosenRange {
  double from = 0, to = 1;
  /// Where it comes from, to follow "the range is".
  std::string_view reason;
  bool is_default = false;
};

/// Throws InputError unless each range names a different input that the terms read as a number or a time.
void check_ranges(const Basis& basis, std::span<const InputRange> ranges);

/// The range `given` for a variable of the basis, or else the best that the model suggests. A model holds no
/// minimum or maximum, since those are values of single rows.
ChosenRange choose_range(const Model& model, std::size_t variable, std::span<const InputRange> given);

/// True if some rows observe an operator on the fitted function, and not the function itself.
bool has_operator_rows(const Model& model);

}  // namespace fedric
