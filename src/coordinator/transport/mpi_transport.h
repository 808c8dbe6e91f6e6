#pragma once

#include <functional>
#include <memory>

#include "coordinator/transport/transport.h"

// The only code that calls MPI.
namespace fedric {

/// Starts MPI, and returns a transport over all ranks. Any one thread at a time may use it.
std::unique_ptr<Transport> start_mpi();

/// Ends MPI after a job that succeeded. It waits for every rank.
void finish_mpi();

/// Ends this process after a failure, so that the launcher exits with `status` too. `fall_silent` must keep
/// every other thread from the transport; it is null if some rank cannot be reached.
[[noreturn]] void abort_mpi(int status, const std::function<void()>& fall_silent);

/// A transport over a duplicate of the caller's communicator, given as its Fortran handle. Collective: it
/// throws Error if the other ranks do not come within `timeout` seconds.
/// If it is destroyed by an exception, the duplicate is not freed, so that no stray message can reach a
/// later communicator.
std::unique_ptr<Transport> borrow_mpi(int communicator, double timeout);

}  // namespace fedric
