#pragma once

#include <memory>

#include "coordinator/transport.h"

// The only code that calls MPI.
namespace fedric {

/// Starts MPI, and returns a transport over all ranks. Any one thread at a time may use it.
std::unique_ptr<Transport> start_mpi();

/// Ends MPI after a job that succeeded. After a failure, exit without it: it waits for every rank.
void finish_mpi();

/// A transport over a duplicate of the caller's communicator, given as its Fortran handle. Collective.
/// If it is destroyed by an exception, the duplicate is not freed, so that no stray message can reach a
/// later communicator.
std::unique_ptr<Transport> borrow_mpi(int communicator);

}  // namespace fedric
