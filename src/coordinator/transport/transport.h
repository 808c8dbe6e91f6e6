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

/// The ends of a federation inside one process, one for each rank.
std::vector<std::unique_ptr<Transport>> memory_transports(int size);

/// Lets any thread use `inner`, but calls it only from this one, which must then keep calling `receive`.
std::unique_ptr<Transport> confined_to_this_thread(std::unique_ptr<Transport> inner);

/// What one party to a study has received and has yet to send, by the other's seat.
struct Mail {
  explicit Mail(std::size_t party_ids) : incoming(party_ids), outgoing(party_ids) {}

  std::vector<std::vector<std::string>> incoming, outgoing;
};

/// A transport that takes from `mail` and adds to it. The seats are the ranks.
std::unique_ptr<Transport> mail_transport(Mail& mail, int party_id);

}  // namespace fedric
