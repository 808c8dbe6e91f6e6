#pragma once

#include <cstddef>
#include <memory>
#include <optional>
#include <string>
#include <vector>

namespace fedric {

/// No message is longer, which keeps every count inside MPI's int.
inline constexpr std::size_t max_message_bytes = std::size_t{1} << 30;

struct Packet {
  int from = 0;
  std::string bytes;
};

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
};

/// The ends of a federation inside one process, one for each rank.
std::vector<std::unique_ptr<Transport>> memory_transports(int size);

}  // namespace fedric
