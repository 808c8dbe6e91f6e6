#pragma once

#include <span>
#include <variant>

#include "jobs/options/request.h"

namespace fedric {

/// What a process needs of the command line.
struct Program {
  /// Gives the call, or a text such as the help.
  std::variant<Call, std::string> (*parse)(std::span<const std::string> words);
  /// Calls `run` with a host for this request, shows the result, and returns the exit status.
  int (*present)(const Request& request, const std::function<Result(const Host&)>& run);
  Notify print;
  Warn warn;
  Notify print_error;
  /// An empty line wipes the last one.
  Notify progress;
  bool on_terminal = false;
};

/// The entry for a process that runs one command, alone or as a rank under a launcher. `words` are the
/// program and its arguments. Returns the exit status; after a failure, it ends every rank and does not
/// return.
int run_process(const std::vector<std::string>& words, const Program& program);

}  // namespace fedric
