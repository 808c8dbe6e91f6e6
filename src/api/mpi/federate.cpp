#include "api/calls.h"
#include "fedric/mpi.h"
#include "support/refuse.h"

namespace fedric {
namespace {

api::Reply run_over(MPI_Comm communicator, const Call& call) {
  int started = 0, finished = 0, between_groups = 0;
  MPI_Initialized(&started);
  MPI_Finalized(&finished);
  if (started == 0 || finished != 0) refuse("federate must be called between MPI_Init and MPI_Finalize");
  if (communicator == MPI_COMM_NULL) refuse("federate was given MPI_COMM_NULL; only members may call it");
  MPI_Comm_test_inter(communicator, &between_groups);
  if (between_groups != 0) refuse("federate was given an intercommunicator; merge its groups first");
  return api::reply_to(
      call, {.connect = [&](double timeout) { return borrow_mpi(MPI_Comm_c2f(communicator), timeout); }});
}

}  // namespace

std::optional<Regression> federate(const Regression& local, MPI_Comm communicator,
                                   const FederateOptions& options) {
  const std::vector shards{Regression::Shard(local, {{"name", "of rank {rank}"}})};
  const Flags flags{{"no-mask", !options.mask}, {"topology", options.tree ? "tree" : "chain"}};
  Call call = api::call_of("train", flags, shards, &local);
  call.is_watched = false;
  return api::regression_of(run_over(communicator, call), &local);
}

std::optional<Regression> federate_train(MPI_Comm communicator, const std::vector<Regression::Shard>& shards,
                                         const std::string& formula, const Flags& flags) {
  Call call = api::call_of("train", flags, shards);
  if (!formula.empty()) call.preset = {{"formula", formula}};
  return api::regression_of(run_over(communicator, call), nullptr);
}

std::optional<Regression> federate_change(MPI_Comm communicator, const std::string& command,
                                          const std::optional<Regression>& model,
                                          const std::vector<Regression::Shard>& shards, const Flags& flags) {
  if (command != "add" && command != "forget" && command != "reweight")
    refuse("'{}' is not one of add, forget and reweight", command);
  const Regression* const before = model ? &*model : nullptr;
  return api::regression_of(run_over(communicator, api::call_of(command, flags, shards, before)), before);
}

std::optional<Frame> federate_validate(MPI_Comm communicator, const std::optional<Regression>& model,
                                       const std::vector<Regression::Shard>& shards, const Flags& flags) {
  return run_over(communicator, api::call_of("validate", flags, shards, model ? &*model : nullptr)).frame;
}

}  // namespace fedric
