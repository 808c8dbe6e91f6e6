#pragma once

#include <cstddef>
#include <functional>
#include <memory>
#include <optional>
#include <string>

namespace fedric {

/// No message is longer, which keeps every count inside MPI's int.
inline constexpr std::size_t max_message_bytes = std::size_t{1} << 30;

struct Packet {
  int from = 0;
  std::string bytes;
};

/// Whether the bytes stay among ranks of one version, or go between institutions.
enum class Wire { ranks, letters };

/// Moves bytes between ranks, in order between any two. No call blocks, and calls must not overlap.
class Transport {
 public:
  virtual ~Transport() = default;

  virtual int rank() const = 0;
  virtual int size() const = 0;
  virtual void send(int to, std::string bytes) = 0;
  virtual std::optional<Packet> receive() = 0;
  /// Whether a message is partly sent or partly received, and so needs more calls to `receive`.
  virtual bool busy() const = 0;
  /// Some of what is sent may arrive after its receiver has finished.
  virtual void expect_strays() {}

  /// Letters take days, so nobody waits for one: a Link throws Waiting for what has not come.
  virtual Wire wire() const { return Wire::ranks; }
};

// MPI itself. The program and libfedric_mpi get these from mpi_transport.cpp, and the Python package from
// mpi4py.

/// Starts MPI, and returns a transport over all ranks. Any one thread at a time may use it. `rank` and `size`
/// are what the launcher says.
std::unique_ptr<Transport> start_mpi(int rank, int size);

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
