#include "cli/commands.h"
#include "cli/console.h"
#include "cli/requests.h"
#include "report/json.h"
#include "store/model_file.h"

namespace fedric::cli {

void run_validate(Session& session) {
  std::string text;
  session.federate([&](Federation& federation) {
    const Model model = load_model(session.call().arguments.front());
    const std::vector<Score> scores = validate(federation, model, site_requests(session.call()), warn);
    text = (session.options().has("json") ? scores_json : scores_table)(scores, model.basis.responses());
  });
  print(text);
}

}  // namespace fedric::cli
