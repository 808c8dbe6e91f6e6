#include "cli/program.h"

#include <algorithm>
#include <csignal>
#include <cstdlib>
#include <thread>

#include "cli/command_line.h"
#include "cli/console.h"
#include "cli/role.h"
#include "cli/session.h"
#include "coordinator/transport/launcher.h"

namespace fedric::cli {

int run_program(const std::vector<std::string>& words) {
  // A file that grows past its limit is then an error to report, like a full disk.
  std::signal(SIGXFSZ, SIG_IGN);
  const bool first = detect_launch().rank == 0;
  bool speaks = first || std::ranges::count(words, "--alone") > 0, understood = false;
  try {
    auto parsed = parse_command_line(std::span(words).subspan(1));
    if (const std::string* text = std::get_if<std::string>(&parsed)) {
      if (first || !every_rank_has_call(words)) print(*text);
      return 0;
    }
    understood = true;
    speaks = speaks || !std::get<Call>(parsed).command->federated;
    const Role role = role_for(std::get<Call>(parsed), words);
    if (role == Role::idle) return 0;
    return Session(std::get<Call>(std::move(parsed)), role == Role::rank).run();
  } catch (const std::exception& error) {
    // Rank 0 most likely has the same error, and then the launcher ends this rank before it repeats it.
    if (!speaks) std::this_thread::sleep_for(std::chrono::seconds(3));
    const Failure failure = failure_of(error);
    if (speaks || understood || !every_rank_has_call(words)) print_error(failure.message);
    return failure.bad_input ? 2 : 1;
  }
}

}  // namespace fedric::cli
