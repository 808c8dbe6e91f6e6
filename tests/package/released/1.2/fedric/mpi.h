#pragma once

#include <mpi.h>

#include <optional>

#include "fedric/plan.h"
#include "fedric/regression.h"

namespace fedric {

/// Every rank must give the same options.
struct FederateOptions {
  /// Hide each rank's state under masks that cancel in the sum.
  bool mask = true;
  /// Sum along a binary tree, in O(log K) hops, and not along the chain of ranks.
  bool tree = false;
};

/// Pools the regressions of all ranks of `communicator`, each of which must call this. No row is sent.
///
/// Rank 0 gets the regression that has every rank's sites and its own penalties; the others get nothing. All
/// must have the same terms, and no two sites the same name or the same rows. A rank may have no sites.
///
/// If it fails on one rank, it throws on every rank, and the communicator can be used again. It calls MPI
/// only from the calling thread, and on a duplicate of the communicator, so the caller's messages are not
/// disturbed.
std::optional<Regression> federate(const Regression& local, MPI_Comm communicator,
                                   const FederateOptions& options = {});

// Regression::train and the like, over the ranks of `communicator`, each of which must make the same call
// with the same formula and flags. Each rank brings its own shards, or none. Only rank 0 needs `model`, and
// only it gets a result. Failures and MPI are as in `federate`; the flag `timeout` bounds the silence of any
// rank or shard.

std::optional<Regression> federate_train(MPI_Comm communicator, const std::vector<Regression::Shard>& shards,
                                         const std::string& formula, const Flags& flags = {});

/// `command` is "add", "forget" or "reweight".
std::optional<Regression> federate_change(MPI_Comm communicator, const std::string& command,
                                          const std::optional<Regression>& model,
                                          const std::vector<Regression::Shard>& shards,
                                          const Flags& flags = {});

std::optional<Frame> federate_validate(MPI_Comm communicator, const std::optional<Regression>& model,
                                       const std::vector<Regression::Shard>& shards, const Flags& flags = {});

/// As run_plan. Every rank needs the plan's file.
std::optional<PlanResults> federate_plan(MPI_Comm communicator, const std::string& path,
                                         const std::vector<Regression::Shard>& shards,
                                         const Flags& flags = {});

}  // namespace fedric
