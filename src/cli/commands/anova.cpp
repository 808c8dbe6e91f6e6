#include "cli/commands.h"
#include "cli/console.h"
#include "jobs/options/requests.h"
#include "report/json.h"
#include "report/tables.h"
#include "store/model_file.h"

namespace fedric::cli {

void run_anova(Session& session) {
  const Options& options = session.options();
  const Model model = load_model(session.call().arguments.front());
  const std::vector<NestedTest> tests = anova(model, options);
  print(options.has("json") ? tests_json(tests, model) : tests_table(tests, model, options.has("against")));
  warn_about(model);
}

}  // namespace fedric::cli
