#pragma once

#include <chrono>
#include <deque>
#include <functional>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <vector>

#include "coordinator/protocol/audit.h"
#include "coordinator/protocol/messages.h"
#include "coordinator/transport/transport.h"
#include "support/refuse.h"

namespace fedric {

using Clock = std::chrono::steady_clock;

Failure failure_of(const std::exception& error);
[[noreturn]] void throw_failure(const Failure& failure);

/// Sends and receives messages between ranks. Thread-safe. Waiting sleeps, so an idle rank frees its core.
class Link {
 public:
  explicit Link(std::unique_ptr<Transport> transport);

  int rank() const { return rank_; }
  int size() const { return size_; }

  /// Records every message in `folder`, starting with the greetings already sent.
  void start_audit(const std::string& folder);

  /// Shows `observer` each message that `send` or `receive` handles from now on, under the link's lock. An
  /// empty one ends that.
  using Observer = std::function<void(int peer, bool is_sent, const Message&)>;
  void observe(Observer observer);

  void send(int to, const Message& message);
  /// Waits for the next message from a rank. Throws the job's failure, if one arrives first.
  Message receive(int from);
  template <typename Body>
  Body receive(int from) {
    Message message = receive(from);
    if (!std::holds_alternative<Body>(message))
      fail("rank {} sent '{}' out of turn", from, message_name(message));
    return std::get<Body>(std::move(message));
  }

  /// Queues the messages that have arrived, and returns the job's failure if there is one.
  std::optional<Failure> poll();
  std::optional<Failure> failure() const;
  /// Makes `receive` throw, on any thread.
  void give_up(const Failure& failure);
  /// Waits at most `seconds` for pending transfers to complete.
  void flush(double seconds);
  /// Ends the job on every rank. Rank 0 tells all the others. Any other rank tells rank 0, and waits at most
  /// `seconds` for it to answer. Returns whether rank 0 is known to have the failure.
  bool abort(const Failure& failure, double seconds);

  /// Call just before the process exits. Drains messages in flight, and blocks every later call forever.
  void retire() noexcept;

  Receipt sent() const;

  struct Peer {
    Clock::time_point last_heard = Clock::now();
    Heartbeat heartbeat;
    /// Its host and sites, for error messages. Set on rank 0 once the shards are assigned.
    std::string description;
  };
  std::vector<Peer> peers() const;
  void describe(int rank, std::string description);
  /// The rank that `receive` is waiting for, and since when.
  std::optional<std::pair<int, Clock::time_point>> awaited() const;

 private:
  /// Polls until `done`, which runs under the lock, returns true. Returns false at the deadline.
  template <typename Done>
  bool wait(const Done& done, Clock::time_point deadline);
  bool take_arrivals();

  mutable std::mutex mutex_;
  std::unique_ptr<Transport> transport_;
  int rank_, size_;
  std::map<int, std::deque<Message>> inbox_;
  std::vector<Peer> peers_;
  std::optional<std::pair<int, Clock::time_point>> awaited_;
  std::optional<Failure> failure_;
  bool coordinator_knows_ = false;
  std::optional<Audit> audit_;
  Observer observer_;
  std::vector<std::pair<int, Greeting>> greetings_;
  Receipt sent_;
};

}  // namespace fedric
