#pragma once

#include <cstdint>
#include <functional>
#include <string>
#include <vector>

namespace fedric {

struct ProgramRun {
  /// Its exit status, or 128 and the signal that ended it.
  int status = 0;
  std::string output, errors;
};

struct ProgramOptions {
  /// Its standard input.
  std::string input;
  std::size_t most_output = SIZE_MAX;
};

/// Runs a program from the PATH, with no shell. It calls `while_waiting` many times a second; if that throws,
/// the program is killed, with any that it has started. Throws InputError if the program cannot be started,
/// or prints too much. Only the end of a long standard error is kept.
ProgramRun run_subprocess(const std::vector<std::string>& words, const std::function<void()>& while_waiting,
                          const ProgramOptions& options = {});

}  // namespace fedric
