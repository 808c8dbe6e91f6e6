#include "cli/commands.h"
#include "cli/console.h"
#include "report/lines.h"
#include "store/model_file.h"

namespace fedric::cli {

void run_path(Session& session) {
  const PathRequest request = path_request(session.options());
  for (const std::string& note :
       penalty_path(load_model(session.call().arguments.front()), request, csv_sink(print)))
    warn(note);
}

}  // namespace fedric::cli
