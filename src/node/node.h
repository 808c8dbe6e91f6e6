#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "model/flow.h"
#include "model/kind/pass.h"
#include "node/answers.h"
#include "node/disclosure/cleared.h"
#include "node/options.h"
#include "support/activity.h"

namespace fedric {

class Gate;

template <typename Value>
using Answers = std::vector<Cleared<Outcome<Value>>>;

/// One rank's sites, as the layers above see them. Rows go no further up: all that comes out has been through
/// a gate.
///
/// A fault at a site is thrown with the site's name, unless it is bad input and `skip_failed` is set. Then it
/// is that site's answer. There is a task for each shard.
class Node {
 public:
  Node(NodeOptions options, bool skip_failed, JobDescription job, const std::vector<Shard>& shards,
       Activity& activity);
  ~Node();

  /// Reports each site's columns. The types of the `ambiguous` ones come from all their cells.
  Answers<Survey> survey(const std::vector<Task>& tasks, const std::vector<std::string>& ambiguous);

  /// Runs a pass at each site. Their sums take the place of any earlier ones.
  Answers<PassReport> run(const Basis& basis, const PassRequest& pass, const std::vector<Task>& tasks);
  /// Over the sites of the last pass, each at its weight.
  const Cleared<Sums>& sums() const { return sums_; }
  /// Puts their columns in this order, so that a round need not copy them to do it.
  void arrange_sums(const Layout& layout);
  void drop_sums() { sums_ = {}; }
  /// Makes `sums` those of one fold of the job's first pass, and frees the fold before.
  void select_fold(std::size_t fold);

  /// Moves the literal state through the rows of the last pass. The result is empty if none of them moves it.
  Cleared<Outcome<RiccatiState>> integrate(const Layout& layout, const IntegratorOptions& options,
                                           RiccatiState state);

 private:
  /// Calls work(k, thread) for each site that is not skipped, and then finish(k), the latter in the order of
  /// the sites. The work of many small sites runs on several threads.
  void for_each_site(const std::vector<Task>& tasks, std::size_t expansion,
                     const std::function<void(std::size_t, std::size_t)>& work,
                     const std::function<void(std::size_t)>& finish);

  NodeOptions options_;
  bool skip_failed_, has_checked_memory_ = false;
  JobDescription job_;
  Activity& activity_;
  std::vector<std::unique_ptr<Gate>> gates_;
  /// Of each site in the last pass; none if it failed.
  std::vector<std::optional<SumWeight>> weights_;
  Cleared<Sums> sums_;
  /// Each fold of the last pass, until it is selected.
  std::vector<std::optional<Cleared<Sums>>> folds_;
};

}  // namespace fedric
