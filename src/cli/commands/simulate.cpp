#include "jobs/simulation/simulate.h"

#include <filesystem>
#include "cli/commands.h"
#include "cli/console.h"
#include "jobs/options/local_requests.h"
#include "report/comparison.h"
#include "report/html/simulation.h"
#include "report/json.h"
#include "store/model_file.h"

namespace fedric::cli {

void run_simulate(Session& session) {
  const Options& options = session.options();
  const std::string file = session.call().arguments.front(), path = options.required("output");
  const SimulationRequest request = simulation_request(options, site_request(options, file));
  const std::optional<std::string> plot = options.text("plot");

  if (session.coordinates()) {
    check_writable(path);
    check_distinct(path, file);
    if (plot) check_writable(*plot);
    if (plot) check_distinct(*plot, file);
  }
  session.watch();
  const std::optional<Simulation> result =
      simulate(session.link(), rank_options(session.call()), request, session.activity(), warn, [&] {
        if (session.link().size() > 1) session.release();
      });
  session.release();
  if (!result) return;

  const Descriptor lock = session.claim(path);
  save_model(result->model, path);
  if (plot)
    write_file(*plot,
               simulation_page(result->comparison, result->model, std::filesystem::path(file).filename()));
  if (options.has("json")) {
    warn_about(result->model);
    print(model_json(result->model, false, &result->comparison));
  } else {
    print(comparison_table(result->comparison, result->model));
    session.announce(result->model, path);
  }
}

}  // namespace fedric::cli
