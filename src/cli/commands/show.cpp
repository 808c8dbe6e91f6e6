#include "cli/commands.h"
#include "cli/console.h"
#include "report/json.h"
#include "report/summary.h"
#include "store/model_file.h"

namespace fedric::cli {

void run_show(Session& session) {
  const Options& options = session.options();
  const Model model = load_model(session.call().arguments.front());
  if (options.has("json")) {
    print(model_json(model, options.has("state"), nullptr, options.number("level").value_or(0.95)));
  } else if (options.has("equations")) {
    print(equations(model));
  } else {
    print(summary(model, {.state = options.has("state"),
                          .history = options.has("history"),
                          .level = options.number("level")}));
  }
  warn_about(model);
}

}  // namespace fedric::cli
