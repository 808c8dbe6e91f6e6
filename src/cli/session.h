#pragma once

#include <functional>
#include <mutex>
#include <optional>
#include <string>

#include "cli/options.h"
#include "coordinator/federation.h"
#include "coordinator/watchdog.h"
#include "store/files.h"

namespace fedric::cli {

/// From now on SIGINT and SIGTERM only set `stop_requested`.
void catch_stop_signals();
bool stop_requested();

/// One run of a command on one rank: its call, its link to the others, and the way it ends.
class Session {
 public:
  /// Starts MPI only for a federated command that was launched on several ranks.
  explicit Session(Call call);

  /// Runs the command, and does not return if any rank fails.
  void run();

  const Call& call() const { return call_; }
  const Options& options() const { return call_.options; }
  Link& link() { return *link_; }
  Activity& activity() { return activity_; }
  bool coordinates() const { return link_->rank() == 0; }
  double timeout() const;

  /// Watches for silence, failures and Ctrl-C, and shows progress, until `release`.
  void watch();
  /// The ranks no longer depend on each other, and nothing interrupts what follows.
  void release();
  /// Runs a job, in which rank 0 calls `coordinate`, and then releases.
  void federate(const std::function<void(Federation&)>& coordinate);

  /// Where a command that changes its first argument writes.
  std::string output_path() const { return options().text("output").value_or(call_.arguments.front()); }
  /// Checks that a model can be written at `path`, and keeps other commands from changing it.
  [[nodiscard]] Descriptor claim(const std::string& path) const;
  /// Prints the warnings about a saved model, and a line or JSON about it.
  void announce(const Model& model, const std::string& path) const;

 private:
  void greet();
  [[noreturn]] void end(const Failure& failure);

  Call call_;
  std::optional<Link> link_;
  Activity activity_;
  bool watched_ = false;
  std::mutex ending_;
  std::optional<Watchdog> watchdog_;
};

}  // namespace fedric::cli
