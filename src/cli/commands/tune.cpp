#include "cli/commands.h"
#include "cli/console.h"
#include "store/model_file.h"

namespace fedric::cli {

void run_tune(Session& session) {
  const TuningRequest request = tuning_request(session.options());
  const std::string path = session.output_path();
  const Descriptor lock = session.claim(path);
  Model model = load_model(session.call().arguments.front());
  for (const std::string& note : tune(model, request, integrator_options(session.options()))) warn(note);
  save_model(model, path);
  session.announce(model, path);
}

}  // namespace fedric::cli
