#include "api/pool.h"
#include "coordinator/mpi_transport.h"
#include "core/refuse.h"
#include "fedric/mpi.h"

namespace fedric {

std::optional<Regression> federate(const Regression& local, MPI_Comm communicator,
                                   const FederateOptions& options) {
  int started = 0, finished = 0, between_groups = 0;
  MPI_Initialized(&started);
  MPI_Finalized(&finished);
  if (started == 0 || finished != 0) refuse("federate must be called between MPI_Init and MPI_Finalize");
  if (communicator == MPI_COMM_NULL) refuse("federate was given MPI_COMM_NULL; only members may call it");
  MPI_Comm_test_inter(communicator, &between_groups);
  if (between_groups != 0) refuse("federate was given an intercommunicator; merge its groups first");
  return detail::pool(local, borrow_mpi(MPI_Comm_c2f(communicator)), options.mask, options.tree);
}

}  // namespace fedric
