#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "coordinator/protocol/round.h"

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
  /// The shards that the rank brings to the job, besides any that rank 0 deals to it.
  std::vector<SiteRequest> own;
};

/// What every rank does for its sites, rank 0 included. It knows the messages, and nothing of what a pass
/// means.
class Worker {
 public:
  Worker(Link& link, RankOptions options, Activity& activity);

  const RankOptions& options() const { return options_; }
  bool masked() const { return masks_.has_value(); }

  Hello hello() const;
  Surveys survey(const Plan& plan);
  /// Saves rank 0 from expanding the basis of its orders again.
  void use_basis(const Basis& basis) { basis_ = basis; }
  PassReports run(const PassOrder& orders);
  /// Rank 0 gets the total.
  Sums sum(const RoundOrder& order);
  /// Moves the literal state through the rank's rows.
  void integrate(const FlowOrder& order, RiccatiState& state);
  Receipt receipt() const;

  /// For the other ranks: answers rank 0 until the job is over.
  void serve();

 private:
  void start(const Plan& plan);

  Link& link_;
  RankOptions options_;
  Activity& activity_;
  Receipt sent_before_;
  std::optional<Masks> masks_;
  std::optional<Node> node_;
  /// That the node was told.
  std::string job_;
  std::vector<std::string> names_;
  std::optional<Basis> basis_;
};

}  // namespace fedric
