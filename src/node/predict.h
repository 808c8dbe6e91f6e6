#pragma once

#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "node/activity.h"
#include "node/readers/table.h"
#include "store/model.h"

namespace fedric {

struct PredictOptions {
  std::string linear_operator = "u";
  /// The coverage of the intervals, if any are wanted.
  std::optional<double> interval;
  /// For messages.
  std::string file;
};

/// Writes CSV, with a line for each row of `table`: the responses, then for each response the ends of its
/// confidence and prediction intervals. Returns what the user should know about the result.
std::vector<std::string> predict(const Model& model, Table& table, const PredictOptions& options,
                                 Activity& activity, const std::function<void(std::string_view)>& write);

}  // namespace fedric
