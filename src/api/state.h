#pragma once

#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "fedric/regression.h"
#include "jobs/entry.h"

struct fedric::Regression::Shard::Parts : Call::Rows {};

namespace fedric::api {

inline Call::Flags pairs_of(const Flags& flags) {
  Call::Flags pairs;
  for (const Flag& flag : flags) pairs.emplace_back(flag.name, flag.value);
  return pairs;
}

}  // namespace fedric::api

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
  static Regression::Shard with_simulator(Regression::Shard shard,
                                          std::shared_ptr<const Simulator> simulator) {
    const auto parts = std::make_shared<Regression::Shard::Parts>(*shard.parts_);
    parts->simulator = std::move(simulator);
    shard.parts_ = parts;
    return shard;
  }
  static std::shared_ptr<const Model> model_of(const Regression& regression) {
    return {regression.state_, &regression.state_->model};
  }
  Regression wrap() && { return Regression(std::make_shared<const RegressionState>(std::move(*this))); }
};

}  // namespace fedric::detail
