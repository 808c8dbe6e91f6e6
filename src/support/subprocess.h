#pragma once

#include <functional>
#include <string>
#include <vector>

namespace fedric {

struct ProgramRun {
  /// Its exit status, or 128 and the signal that ended it.
  int status = 0;
  std::string output, errors;
};

/// Runs a program from the PATH, with no shell and no input. It calls `while_waiting` many times a second; if
/// that throws, the program is killed. Throws InputError if the program cannot be started.
ProgramRun run_subprocess(const std::vector<std::string>& words, const std::function<void()>& while_waiting);

}  // namespace fedric
