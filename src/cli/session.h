#pragma once

#include <functional>
#include <mutex>
#include <optional>
#include <string>

#include "coordinator/protocol/federation.h"
#include "coordinator/protocol/watchdog.h"
#include "jobs/options/requests.h"
#include "jobs/study/lead.h"
#include "support/files.h"

namespace fedric::cli {

/// From now on SIGINT and SIGTERM only set `stop_requested`.
void catch_stop_signals();
bool stop_requested();

/// One run of a command on one rank: its call, its link to the others, and the way it ends.
class Session {
 public:
  Session(Call call, bool over_mpi);

  /// Runs the command, and returns the exit status. It does not return if any rank fails.
  int run();

  const Call& call() const { return call_; }
  const Options& options() const { return call_.options; }
  Link& link() { return *link_; }
  Activity& activity() { return activity_; }
  bool coordinates() const { return link_->rank() == 0; }
  double timeout() const { return timeout_of(options()); }
  bool dry_run() const { return options().has("dry-run"); }

  /// Watches for silence, failures and Ctrl-C, and shows progress, until `release`.
  void watch();
  /// The ranks no longer depend on each other, and nothing interrupts what follows.
  void release();
  /// Runs a job, over the ranks or through a folder, in which rank 0 calls `coordinate`; then releases.
  /// `made` is where that puts the model, if it makes one. Returns whether this rank has a result to save or
  /// print: not on the other ranks, not after a dry run, and not while a study waits.
  bool federate(const std::function<void(Federation&)>& coordinate,
                const std::optional<Model>* made = nullptr);

  /// For `coordinate`: the model of the first argument, and where its warnings go.
  Model open_model();
  Notify notify() const;

  /// Lines for a person: on standard output, unless that is for JSON.
  void say(const std::string& lines) const;
  /// Says who a study waits for and what to send, if that is news. `stop_waiting` also sets the exit status.
  void show_waiting(const StudyStatus& status);
  void stop_waiting(const StudyStatus& status);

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
  std::optional<Lead> lead_;
  std::string waiting_shown_;
  int exit_status_ = 0;
  std::mutex ending_;
  std::jthread watchdog_;
};

}  // namespace fedric::cli
