#pragma once

#include "model/result.h"
#include "model/statistics/prediction.h"
#include "node/sources/simulator.h"
#include "node/sources/source.h"
#include "support/transport.h"

// The one way in to every command, for the program, the library and Python: words in, and a Result out.
namespace fedric {

/// One call of a command, as a front door has it.
struct Call {
  /// The names and values of options. A switch is "true" or "false".
  using Flags = std::vector<std::pair<std::string, std::string>>;
  /// A file, or rows in memory, with options of their own.
  struct Rows {
    std::string path, name;
    Flags flags;
    /// Null for a file.
    std::shared_ptr<const Source> source;
    /// A function in place of --simulator; may be null.
    std::shared_ptr<const Simulator> simulator;
    /// For simulate, in place of --test.
    bool is_for_testing = false;
  };

  std::string command;
  Flags flags;
  /// Options that the front door sets itself, and that its user cannot give as flags.
  Flags preset;
  /// As on the command line.
  std::vector<std::string> arguments;

  // A library gives these in place of arguments and files.
  std::vector<Rows> rows;
  /// For train, `model` gives the terms and the penalties in place of a formula.
  std::shared_ptr<const Model> model, start;
  std::shared_ptr<const Source> effects;
  std::shared_ptr<const Simulator> effects_simulator;
  std::optional<TuningRequest> tuning;
  /// Set by R: the levels of the factors among `rows`, which order those that --level-order does not. They
  /// come from the rows, so the model keeps only the levels that it has learned.
  std::optional<LevelOrders> factor_levels;

  /// True if the caller's models are left unsolved until they are needed.
  bool is_lazy = false;
  /// For a caller that holds the model which the call makes, and can have `solved` find the rest when it is
  /// asked for.
  SolveFor wanted = SolveFor::all;
  /// As in NodeOptions.
  bool holds_all_rows = false, keeps_sums = false;
  /// False for a call that has no time-out.
  bool is_watched = true;
  /// Why this rank cannot make the call, which the other ranks must hear.
  std::string fault;
};

/// How a job reaches whoever called it. Only `warn` must be set.
struct Host {
  Warn warn;
  /// Takes lines for a person about a study; and the account of a dry run, a line at a time.
  Notify say, preview;
  /// Whether the owner approves the study that has just been described.
  std::function<bool()> ask;
  /// Called whenever a study has gone as far as it can.
  std::function<void(const StudyStatus&)> on_wait;
  /// Takes the table of predict, invert, path or stream.
  LineSink lines;
  Notify progress;
  /// True once the user has asked the job to stop.
  std::function<bool()> is_interrupted;
  /// Reaches the other ranks within a time-out. Without it, the job runs alone.
  std::function<std::unique_ptr<Transport>(double timeout)> connect;
};

/// Runs a call for a library. Every rank of a job calls it, and a failure on any is thrown on all. Only rank
/// 0's result holds anything. The program goes through `run_process`.
Result run(const Call& call, const Host& host);

/// Solves a model that a call has left unsolved, and gives the warnings that had to wait for that.
Model solved(Model model, SolveFor wanted, const Host& host);

}  // namespace fedric
