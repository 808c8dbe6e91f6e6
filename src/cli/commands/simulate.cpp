#include "coordinator/simulate.h"

#include "cli/commands.h"
#include "cli/console.h"
#include "cli/requests.h"
#include "report/json.h"
#include "store/model_file.h"
#include "store/solve.h"

namespace fedric::cli {
namespace {

SplitOptions split_options(const Options& options) {
  if (options.has("by") == options.has("sites")) refuse("give one of --sites K and --by COLUMN");
  if (options.has("by") && (options.has("split") || options.has("alpha")))
    refuse("--split and --alpha go with --sites, not --by");
  SplitOptions split{
      .by = options.text("by").value_or(""),
      .sites = options.count("sites", 1, 1000000).value_or(0),
      .method = static_cast<SplitOptions::Method>(options.choice("split", {"random", "order", "dirichlet"}))};
  if (options.has("alpha") && !options.has("split")) split.method = SplitOptions::Method::dirichlet;
  if (options.has("alpha") && split.method != SplitOptions::Method::dirichlet)
    refuse("--alpha goes with --split dirichlet");
  if (options.has("by") && split.by.empty()) refuse("--by needs the name of a column");
  split.alpha = std::max(1e-9, options.positive("alpha").value_or(split.alpha));
  split.seed = options.count("seed", 0, std::size_t{1} << 53).value_or(split.seed);
  split.holdout = options.nonnegative("holdout").value_or(split.holdout);
  if (split.holdout >= 1) refuse("--holdout must be below 1, but is {}", split.holdout);
  return split;
}

}  // namespace

void run_simulate(Session& session) {
  const Options& options = session.options();
  const std::string file = session.call().arguments.front(), path = options.required("output");
  const SimulationRequest request{.source = site_request(options, file),
                                  .spec = basis_spec(options),
                                  .measure = measure(options),
                                  .tuning = tuning_request(options),
                                  .split = split_options(options),
                                  .shard_folder = options.text("write-shards").value_or(""),
                                  .audit_folder = options.text("audit").value_or("")};
  if (session.coordinates()) {
    check_writable(path);
    check_distinct(path, file);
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
  if (options.has("json")) {
    for (const std::string& warning : model_warnings(result->model)) warn(warning);
    print(model_json(result->model, false, &result->comparison));
  } else {
    print(comparison_table(result->comparison, result->model.basis.responses()));
    session.announce(result->model, path);
  }
}

}  // namespace fedric::cli
