#include "api/calls.h"
#include "fedric/mpi.h"
#include "support/refuse.h"

namespace fedric {
namespace {

decltype(Host::connect) over(MPI_Comm communicator) {
  int started = 0, finished = 0, between_groups = 0;
  MPI_Initialized(&started);
  MPI_Finalized(&finished);
  if (started == 0 || finished != 0) refuse("federate must be called between MPI_Init and MPI_Finalize");
  if (communicator == MPI_COMM_NULL) refuse("federate was given MPI_COMM_NULL; only members may call it");
  MPI_Comm_test_inter(communicator, &between_groups);
  if (between_groups != 0) refuse("federate was given an intercommunicator; merge its groups first");
  return [=](double timeout) { return borrow_mpi(MPI_Comm_c2f(communicator), timeout); };
}

}  // namespace

std::optional<Regression> federate(const Regression& local, MPI_Comm communicator,
                                   const FederateOptions& options) {
  const std::vector shards{Regression::Shard(local, {{"name", "of rank {rank}"}})};
  const Flags flags{{"no-mask", !options.mask}, {"topology", options.tree ? "tree" : "chain"}};
  return detail::pool("train", shards, flags, &local, "", over(communicator)).first;
}

std::optional<Regression> federate_train(MPI_Comm communicator, const std::vector<Regression::Shard>& shards,
                                         const std::string& formula, const Flags& flags) {
  return detail::pool("train", shards, flags, nullptr, formula, over(communicator)).first;
}

std::optional<Regression> federate_change(MPI_Comm communicator, const std::string& command,
                                          const std::optional<Regression>& model,
                                          const std::vector<Regression::Shard>& shards, const Flags& flags) {
  if (command != "add" && command != "forget" && command != "reweight")
    refuse("'{}' is not one of add, forget and reweight", command);
  return detail::pool(command, shards, flags, model ? &*model : nullptr, "", over(communicator)).first;
}

std::optional<Frame> federate_validate(MPI_Comm communicator, const std::optional<Regression>& model,
                                       const std::vector<Regression::Shard>& shards, const Flags& flags) {
  return detail::pool("validate", shards, flags, model ? &*model : nullptr, "", over(communicator)).second;
}

std::optional<PlanResults> federate_plan(MPI_Comm communicator, const std::string& path,
                                         const std::vector<Regression::Shard>& shards, const Flags& flags) {
  return detail::plan(path, shards, flags, over(communicator));
}

}  // namespace fedric
