#pragma once

#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "fedric/regression.h"
#include "model/model.h"
#include "node/sources/source.h"

/// What stands behind a Regression::Shard.
struct fedric::Regression::Shard::Parts {
  std::string path, name;
  Flags flags;
  /// Null for a file.
  std::shared_ptr<const Source> source;
};

namespace fedric::detail {

/// What stands behind a Regression and a Solution. A change makes a new one.
struct RegressionState {
  /// Its estimates are current only behind a Solution.
  Model model;
  /// The user's functions, if the model's penalty is "custom".
  std::optional<ConvexPenalty> custom;
  /// Warnings from the last change.
  std::vector<std::string> notes;

  /// Brings the estimates up to date.
  void solve();

  static const RegressionState& of(const Regression& regression) { return *regression.state_; }
  static const Regression::Shard::Parts& of(const Regression::Shard& shard) { return *shard.parts_; }
  static Regression::Shard shard(Regression::Shard::Parts parts) {
    Regression::Shard made("");
    made.parts_ = std::make_shared<const Regression::Shard::Parts>(std::move(parts));
    return made;
  }
  Regression wrap() && { return Regression(std::make_shared<const RegressionState>(std::move(*this))); }
};

}  // namespace fedric::detail
