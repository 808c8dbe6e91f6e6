#include "jobs/validate.h"
#include "cli/commands.h"
#include "cli/console.h"
#include "report/json.h"
#include "report/tables.h"

namespace fedric::cli {

void run_validate(Session& session) {
  std::string text;
  const bool prints = session.federate([&](Federation& federation) {
    const Model model = session.open_model();
    const std::vector<Score> scores =
        validate(federation, model, site_requests(session.call()), session.notify());
    text = session.options().has("json") ? scores_json(scores, model) : scores_table(scores, model);
  });
  if (prints) print(text);
}

}  // namespace fedric::cli
