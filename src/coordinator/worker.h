#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "coordinator/link.h"
#include "coordinator/masks.h"
#include "coordinator/sum.h"
#include "node/node.h"
#include "store/flow.h"

namespace fedric {

/// A rank's own options. No rank takes these from another, so rank 0 cannot turn a site's masks off.
struct RankOptions {
  /// With 0 threads, the rank takes its fair share of the cores.
  NodeOptions node{.threads = 0};
  bool mask = true;
  Topology topology = Topology::chain;
  IntegratorOptions integrator;
  bool skip_failed = false;
  /// As in Hello.
  std::map<std::string, std::string> settings, networks;
};

/// What every rank does for its sites, rank 0 included.
class Worker {
 public:
  Worker(Link& link, RankOptions options, Activity& activity);

  const RankOptions& options() const { return options_; }

  Hello hello() const;
  Surveys survey(const Plan& plan);
  /// Condenses the shards into the rank's segment, in place of any earlier one.
  Reports condense(const Orders& orders);
  /// Rank 0 gets the sum of all ranks' segments and level counts.
  Change sum(const SumOrder& order);
  /// Moves the literal state through the rank's rows.
  void integrate(const FlowOrder& order, RiccatiState& state);
  Receipt receipt() const;

  /// For the other ranks: answers rank 0 until the job is over.
  void serve();

 private:
  /// Runs `work` for a site, and puts the site's name to what goes wrong.
  template <typename Work>
  auto at_site(const Shard& shard, bool may_skip, const Work& work);
  Report run_task(const Shard& shard, const Task& task, const std::optional<Model>& scored);
  void check_ring_range(const Layout& layout, const Segment& segment) const;

  Link& link_;
  RankOptions options_;
  Activity& activity_;
  Receipt sent_before_;
  std::optional<Masks> masks_;
  bool summed_ = false;

  std::optional<Node> node_;
  std::vector<Shard> shards_;
  std::optional<Basis> basis_;
  std::vector<Task> tasks_;
  NamedSegment segment_;
  LevelTable levels_;
};

}  // namespace fedric
