#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "coordinator/protocol/round.h"

namespace fedric {

/// A rank's own options. They never come from another rank, so rank 0 cannot turn a site's masks off.
struct RankOptions {
  /// 0 threads divides the cores evenly among the ranks that use them.
  NodeOptions node{.threads = 0};
  bool mask = true;
  Topology topology = Topology::chain;
  IntegratorOptions integrator;
  bool skip_failed = false;
  /// If true, bad input at a site goes to rank 0 as that site's answer, and the ranks can go on to another
  /// job.
  bool outlives_refusals = false;
  /// The options and the hashes of network files, by name, on which all ranks must agree.
  std::map<std::string, std::string> settings, networks;
  /// The shards given on this rank itself, besides any that rank 0 assigns to it.
  std::vector<SiteRequest> own;
};

/// Carries out rank 0's requests for one rank's sites, on rank 0 too. Passes are opaque to it.
class Worker {
 public:
  Worker(Link& link, RankOptions options, Activity& activity);

  const RankOptions& options() const { return options_; }
  bool masked() const { return masks_.has_value(); }

  Hello hello() const;
  Surveys survey(const SurveyOrder& order);
  /// Lets rank 0 reuse the basis that it has already expanded.
  void use_basis(const Basis& basis) { basis_ = basis; }
  PassReports run(const PassOrder& orders);
  Sums sum(const RoundOrder& order);
  void drop_sums() { node_.value().drop_sums(); }
  /// For rk4 and rls: integrates P, q and r over this rank's rows.
  void integrate(const FlowOrder& order, RiccatiState& state);
  Receipt receipt() const;

  /// The main loop of every other rank: answers rank 0 until the job is over.
  void serve();

 private:
  void start(const SurveyOrder& order);

  Link& link_;
  RankOptions options_;
  Activity& activity_;
  Receipt sent_before_;
  std::size_t threads_ = 1;
  std::optional<Masks> masks_;
  std::optional<Node> node_;
  /// The encoded JobDescription with which `node_` was built.
  std::string job_;
  std::vector<std::string> names_;
  std::optional<Basis> basis_;
};

}  // namespace fedric
