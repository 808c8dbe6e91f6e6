#pragma once

#include <chrono>
#include <deque>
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

/// The failure that an exception stands for.
Failure failure_of(const std::exception& error);
[[noreturn]] void throw_failure(const Failure& failure);

/// Messages between ranks. Any thread may use it. Waits sleep, so an idle rank leaves its core free.
class Link {
 public:
  explicit Link(std::unique_ptr<Transport> transport);

  int rank() const { return rank_; }
  int size() const { return size_; }

  /// Records every message in `folder`, starting with the greetings already sent.
  void start_audit(const std::string& folder);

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

  /// Takes in what has arrived, and returns the job's failure if there is one.
  std::optional<Failure> poll();
  std::optional<Failure> failure() const;
  /// Makes `receive` throw, on any thread.
  void give_up(const Failure& failure);
  /// Waits, for at most `seconds`, until all that was sent has left.
  void flush(double seconds);
  /// Ends the job on every rank. Rank 0 tells all the others; another rank tells rank 0, and waits for the
  /// echo for at most `seconds`. Returns whether rank 0 knows of a failure.
  bool abort(const Failure& failure, double seconds);

  /// For a process that is about to end: takes in what is still on its way, and blocks every later call.
  void retire() noexcept;

  /// What has been sent so far.
  Receipt sent() const;

  struct Peer {
    Clock::time_point last_heard = Clock::now();
    Heartbeat heartbeat;
    /// Its host and sites, for messages; rank 0 knows them once the shards are dealt.
    std::string description;
  };
  std::vector<Peer> peers() const;
  void describe(int rank, std::string description);
  /// The rank that `receive` is waiting for, and since when.
  std::optional<std::pair<int, Clock::time_point>> awaited() const;

 private:
  /// Polls until `done`, which runs under the lock, or the deadline. Returns whether it is done.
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
  std::vector<std::pair<int, Greeting>> greetings_;
  Receipt sent_;
};

}  // namespace fedric
