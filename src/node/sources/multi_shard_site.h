#pragma once

#include "model/kind/pass.h"
#include "node/answers.h"
#include "node/sources/source.h"

namespace fedric {

/// Several shards that act as one site of a study. Each shard applies its own disclosure rules, possibly on
/// another MPI rank, so their results have already been checked.
class MultiShardSite : public Source {
 public:
  virtual Survey survey(const Task& task, const std::vector<std::string>& ambiguous) const = 0;

  /// The strictest of the shards' disclosure rules. Call it after `survey`.
  virtual Rules strictest() const = 0;

  /// One report for all the shards, and the total of their sums at weight 1.
  virtual std::pair<PassReport, Sums> run(const Basis& basis, const PassRequest& pass,
                                          const Task& task) const = 0;

  std::string label() const override { return "its shards"; }
  const MultiShardSite* multi_shard() const override { return this; }
};

}  // namespace fedric
