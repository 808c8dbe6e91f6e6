#pragma once

#include <functional>
#include <optional>

#include "coordinator/transport/transport.h"
#include "fedric/regression.h"
#include "model/statistics/cohort.h"
#include "model/statistics/scores.h"

namespace fedric::detail {

/// A call of the library that takes shards, as one rank makes it.
struct PoolCall {
  std::string command;
  const std::vector<Regression::Shard>& shards;
  const Flags& flags;
  /// For train.
  std::string formula;
  /// For the other commands, on rank 0. For train, it gives the basis and the penalties in place of the
  /// formula.
  const Regression* model = nullptr;
  /// False for a call that waits for ever.
  bool watched = true;
  /// As in NodeOptions.
  bool holds_all_rows = false;
  /// Why this rank cannot make the call, which the others must hear.
  std::string fault;
};

/// What rank 0 gets.
struct Pooled {
  std::optional<Regression> model;
  std::optional<Frame> frame;
  /// What the frame was made from.
  std::vector<Score> scores;
  Cohort cohort;
};

/// Runs a call over the transport that `connect` makes within a time-out. It is the one private symbol that
/// libfedric exports, for libfedric_mpi.
Pooled pool(const PoolCall& call, const std::function<std::unique_ptr<Transport>(double timeout)>& connect);

}  // namespace fedric::detail
