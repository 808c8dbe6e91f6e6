#include "cli/commands.h"
#include "cli/console.h"
#include "report/json.h"
#include "report/summary.h"
#include "store/model_file.h"
#include "store/solve.h"

namespace fedric::cli {

void run_show(Session& session) {
  const Options& options = session.options();
  const Model model = load_model(session.call().arguments.front());
  if (options.has("json")) {
    print(model_json(model, options.has("state")));
  } else if (options.has("equations")) {
    print(equations(model));
  } else {
    print(summary(model, {.state = options.has("state"), .history = options.has("history")}));
  }
  for (const std::string& warning : model_warnings(model)) warn(warning);
}

}  // namespace fedric::cli
