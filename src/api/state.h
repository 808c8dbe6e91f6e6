#pragma once

#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "fedric/regression.h"
#include "store/model.h"

namespace fedric::detail {

/// What stands behind a Regression and a Solution. A change makes a new one.
struct RegressionState {
  /// Its estimates are current only behind a Solution.
  Model model;
  /// The user's functions, if the model's penalty is "custom".
  std::optional<ConvexPenalty> custom;
  /// Warnings from the federation that made the model.
  std::vector<std::string> notes;

  /// Brings the estimates up to date.
  void solve();

  static const RegressionState& of(const Regression& regression) { return *regression.state_; }
  Regression wrap() && { return Regression(std::make_shared<const RegressionState>(std::move(*this))); }
};

}  // namespace fedric::detail
