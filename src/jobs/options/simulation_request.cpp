#include "jobs/options/job_requests.h"

namespace fedric {
namespace {

SplitOptions split_options(const Options& options, std::size_t shards, bool has_test_file) {
  SplitOptions split = options.split;
  if (shards == 1 && options.has("by") == options.has("sites"))
    refuse("give one of --sites K and --by COLUMN, or a file for each site");
  for (const std::string name : {"by", "sites", "split", "alpha", "sweep"}) {
    if (shards > 1 && options.has(name))
      refuse("--{} is for splitting one file, but these {} are the sites themselves", name, shards);
  }
  if (options.has("by") && (options.has("split") || options.has("alpha")))
    refuse("--split and --alpha go with --sites, not --by");
  if (options.has("alpha") && !options.has("split")) split.method = SplitOptions::Method::dirichlet;
  if (options.has("alpha") && split.method != SplitOptions::Method::dirichlet)
    refuse("--alpha goes with --split dirichlet");
  if (options.sweep && split.sites == 0) refuse("--sweep goes with --sites, not --by");
  split.alpha = std::max(1e-9, split.alpha);
  if (has_test_file && !options.has("holdout")) split.holdout = 0;
  if (split.holdout >= 1) refuse("--holdout must be below 1, but is {}", split.holdout);
  for (const std::string name : {"plot", "table", "sweep", "participation", "dropout", "phases", "forget",
                                 "forget-site", "personal-ridge"}) {
    if (options.has(name) && split.holdout == 0 && !has_test_file)
      refuse("--{} needs held-out rows, and so a --holdout above 0, or --test", name);
  }
  return split;
}

ExperimentOptions experiment_options(const Options& options) {
  ExperimentOptions experiment = options.experiment;
  Participation& participation = experiment.participation;
  participation.seed = options.split.seed;
  if (participation.share > 1)
    refuse("--participation is a share of the sites, from above 0 to 1, but is {}", participation.share);
  if (participation.dropout >= 1) refuse("--dropout must be below 1, but is {}", participation.dropout);
  if (experiment.arrival && experiment.phases == 0) refuse("--arrive goes with --phases");
  for (const std::string name : {"rate", "local-epochs", "mu", "batch-size"}) {
    if (options.has(name) && experiment.rounds == 0)
      refuse("--{} is for FedAvg and FedProx, which --rounds 0 leaves out", name);
    if (options.has(name) && !experiment.rounds) experiment.rounds = usual_rounds;
  }
  return experiment;
}

}  // namespace

SimulationRequest simulation_request(const Request& request) {
  const Options& options = request.options;
  std::vector<SiteRequest> shards = site_requests(request);
  std::optional<SiteRequest> test;
  if (options.test) test = site_request(options, *options.test);
  for (std::size_t k = 0; k < request.rows.size(); ++k)
    (request.call.rows[k].is_for_testing ? test.emplace() : shards.emplace_back()) = own_rows(request, k);
  if (shards.empty()) refuse("no file was given");
  if (options.noise_seed && !options.noise.epsilon) refuse("--noise-seed goes with --epsilon");
  const SplitOptions split = split_options(options, shards.size(), test.has_value());
  return {
      std::move(shards),
      std::move(test),
      model_request(request, options,
                    {.allow_duplicates = true, .tuning = tuning_request(options), .noise = options.noise}),
      split,
      experiment_options(options),
      options.write_shards,
      options.audit.value_or(""),
      options.sweep,
      options.noise_seed};
}

}  // namespace fedric
