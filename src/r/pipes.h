#pragma once

#include <mutex>
#include <nlohmann/json.hpp>

#include "support/files.h"

namespace fedric::r {

using Json = nlohmann::json;

/// On a pipe, this is a count of parts, and then each part after its size. Those numbers are doubles.
struct Packet {
  Json head;
  /// Columns and models, which the head names by their index.
  std::vector<std::string> parts;

  /// Returns the new part's index.
  std::size_t attach(std::string bytes);
  std::size_t attach(std::span<const double> values);
};

/// The pipes to R. They leave standard input and output, so that no library or child process can use them.
class Pipes {
 public:
  Pipes();

  /// Calls `while_waiting` many times a second. Throws Error if R has gone.
  Packet receive(const std::function<void()>& while_waiting = [] {});
  /// Any thread may call this.
  void send(const Packet& packet);
  /// Sends a packet that says nothing, unless that would have to wait.
  void offer_tick();
  /// True once R has closed its end, as it does when the user interrupts it.
  bool is_closed() const;

 private:
  void read(std::span<char> bytes);
  std::size_t read_size();
  void write(const Packet& packet);

  Descriptor in_, out_;
  std::mutex sending_;
};

}  // namespace fedric::r
