#include "jobs/options/local_requests.h"

#include "jobs/options/requests.h"
#include "support/refuse.h"
#include "support/text.h"

namespace fedric {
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

SimulationRequest simulation_request(const Options& options, SiteRequest source) {
  SimulationRequest request{.source = std::move(source),
                            .spec = basis_spec(options),
                            .row_spec = row_spec(options),
                            .tuning = tuning_request(options),
                            .fit = fit_options(options),
                            .noise = noise_request(options),
                            .split = split_options(options),
                            .shard_folder = options.text("write-shards").value_or(""),
                            .audit_folder = options.text("audit").value_or(""),
                            .rounds = options.count("rounds", 0, 100000),
                            .patient = options.has("plot"),
                            .sweeps = options.has("sweep")};
  for (const std::string name : {"plot", "sweep"}) {
    if (options.has(name) && request.split.holdout == 0)
      refuse("--{} needs held-out rows, and so a --holdout above 0", name);
  }
  if (request.sweeps && request.split.sites == 0) refuse("--sweep goes with --sites, not --by");
  return request;
}

StreamRequest stream_request(const Options& options, const std::string& model, SiteRequest rows) {
  StreamRequest request{.model = model,
                        .output = options.text("output").value_or(model),
                        .rows = std::move(rows),
                        .timeout = timeout_of(options)};
  if (request.rows.weight) request.rows.weight = options.positive("weight");
  request.site = printable(options.text("site").value_or(request.site));
  request.decay = options.positive("decay").value_or(request.decay);
  request.save_every = options.nonnegative("save-every").value_or(request.save_every);
  return request;
}

}  // namespace fedric
