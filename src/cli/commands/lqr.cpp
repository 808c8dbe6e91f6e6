#include "cli/commands.h"
#include "cli/console.h"
#include "cli/lqr_problem.h"

namespace fedric::cli {

void run_lqr(Session& session) {
  print(solve_lqr_file(session.call().arguments.front(), session.options().has("json")));
}

}  // namespace fedric::cli
