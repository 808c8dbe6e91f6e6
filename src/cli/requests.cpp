#include "cli/requests.h"

#include <algorithm>
#include <filesystem>

#include "core/text.h"
#include "node/row_hash.h"
#include "store/files.h"
#include "store/model_file.h"

namespace fedric::cli {
namespace {

std::optional<bool> on_or_off(const Options& options, const std::string& name) {
  const bool on = options.has(name), off = options.has("no-" + name);
  if (on && off) refuse("--{0} and --no-{0} contradict each other", name);
  return on || off ? std::optional(on) : std::nullopt;
}

std::span<const std::string> listed_shards(const Call& call) {
  return std::span(call.arguments).subspan(call.command->arguments.size() - 1);
}

std::string options_text(const Options& options) {
  std::vector<std::string> parts;
  for (const auto& [name, values] : options.values()) parts.push_back(name + '=' + join(values, " "));
  return join(parts, " ");
}

/// Long values are compared by their hash, so that a greeting stays small however many shards there are.
std::string abridged(const std::string& text) {
  constexpr std::size_t most = 300;
  return text.size() <= most ? text : fmt::format("{}... ({:016x})", text.substr(0, most), hash_text(text));
}

std::map<std::string, std::string> shared_settings(const Call& call) {
  std::vector<std::string> sites(call.sites.size());
  std::ranges::transform(call.sites, sites.begin(), options_text);
  std::map<std::string, std::string> settings{{"the command", std::string(call.command->name)},
                                              {"the shards", abridged(join(listed_shards(call), " "))},
                                              {"the job's sites", abridged(join(sites, "; "))}};
  for (const auto& [name, values] : call.options.values()) {
    if (!call.command->find(name)->local) settings["--" + name] = abridged(join(values, " "));
  }
  return settings;
}

/// Rank 0's copy is the one that counts, so another rank need not have the file.
std::map<std::string, std::string> network_hashes(const Options& options) {
  std::map<std::string, std::string> hashes;
  if (!options.has("formula")) return hashes;
  for (const std::string& file : formula_needs(*options.text("formula")).networks) {
    if (std::error_code ignored; !std::filesystem::exists(file, ignored)) continue;
    for (const NetworkLayer& layer : load_network(file)) {
      for (const std::vector<double>* values : {&layer.weight, &layer.bias}) {
        const std::string_view bytes(reinterpret_cast<const char*>(values->data()),
                                     values->size() * sizeof(double));
        hashes[file] = std::to_string(hash_text(hashes[file] + layer.activation) ^ hash_text(bytes));
      }
    }
  }
  return hashes;
}

}  // namespace

ReadOptions read_options(const Options& options) {
  const auto text = [&](const std::string& name) { return options.text(name).value_or(""); };
  return {options.list("columns"), options.texts("na"), text("delimiter"), text("decimal"),
          text("encoding"),        text("date-order"),  text("skip"),      text("group")};
}

TuningRequest tuning_request(const Options& options) {
  const bool automatic = options.text("ridge") == "auto";
  TuningRequest request{.ridge = automatic ? std::vector<double>() : options.numbers("ridge"),
                        .prior = options.numbers("prior"),
                        .auto_ridge = automatic,
                        .penalize_intercept = on_or_off(options, "penalize-intercept"),
                        .standardize = on_or_off(options, "standardize"),
                        .penalty = options.text("penalty"),
                        .strength = options.number("strength"),
                        .tolerance = options.positive("tolerance"),
                        .max_iterations = options.count("max-iterations", 1, 1000000000),
                        .weights = options.numbers("penalty-weights"),
                        .groups = options.numbers("groups"),
                        .lower = options.numbers("lower"),
                        .upper = options.numbers("upper"),
                        .linear = options.numbers("linear"),
                        .matrix = options.numbers("penalty-matrix")};
  request.validate();
  return request;
}

IntegratorOptions integrator_options(const Options& options) {
  IntegratorOptions result{static_cast<Integrator>(options.choice("integrator", {"exact", "rk4", "rls"}))};
  result.step = options.positive("step").value_or(result.step);
  return result;
}

SiteRequest site_request(const Options& options, const std::string& path) {
  SiteRequest request{.path = path,
                      .name = options.text("name").value_or(""),
                      .read = read_options(options),
                      .weight = options.nonnegative("weight"),
                      .weight_column = options.text("weight-column"),
                      .host = options.text("host").value_or("")};
  if (options.has("operator")) request.linear_operator = canonical_operator(*options.text("operator"));
  if (const auto rank = options.count("rank", 0, 1 << 30)) request.rank = static_cast<int>(*rank);
  return request;
}

Measure measure(const Options& options, const Measure& fallback) {
  return {canonical_operator(options.text("operator").value_or(fallback.linear_operator)),
          options.text("weight-column").value_or(fallback.weight_column)};
}

BasisSpec basis_spec(const Options& options) {
  BasisSpec spec{.formula = options.required("formula"), .case_sensitive = options.has("case-sensitive")};
  for (const std::string& file : formula_needs(spec.formula).networks)
    spec.networks[file] = load_network(file);
  return spec;
}

std::vector<SiteRequest> site_requests(const Call& call) {
  std::vector<SiteRequest> requests;
  for (const std::string& path : listed_shards(call)) {
    if (std::ranges::none_of(call.sites, [&](const Options& site) { return site.text("path") == path; })) {
      requests.push_back(site_request(call.options, path));
    }
  }
  for (Options site : call.sites) {
    const std::string path = site.required("path");
    // Listing one shard to forget must not forget all that the job file has.
    const bool chosen = listed_shards(call).empty() || std::ranges::count(listed_shards(call), path) > 0;
    if (!chosen && call.command->name != "train") continue;
    site.fill_from(call.options);
    try {
      requests.push_back(site_request(site, path));
    } catch (const InputError& error) {
      refuse("{}, the site at {}: {}", call.options.required("job"), path, error.what());
    }
  }
  return requests;
}

ChangeRequest change_request(const Call& call) {
  return {site_requests(call), printable(call.options.text("site").value_or("")),
          call.options.has("allow-duplicates"), tuning_request(call.options)};
}

void check_spares_shards(const std::string& output, const Federation& federation) {
  if (is_model_file(output)) return;
  for (const std::string& path : federation.paths()) check_distinct(output, path);
}

RankOptions rank_options(const Call& call) {
  const Options& options = call.options;
  RankOptions rank{.mask = !options.has("no-mask"),
                   .topology = static_cast<Topology>(options.choice("topology", {"chain", "tree"})),
                   .integrator = integrator_options(options),
                   .skip_failed = options.has("skip-failed"),
                   .settings = shared_settings(call),
                   .networks = network_hashes(options)};
  NodeOptions& node = rank.node;
  node.threads = options.count("threads", 1, 1024).value_or(0);
  node.precision = static_cast<Precision>(options.choice("precision", {"extended", "double"}));
  node.many_levels = options.texts("many-levels");
  node.checkpoint_folder = options.text("checkpoint").value_or("");
  node.checkpoint_interval = options.nonnegative("checkpoint-every").value_or(node.checkpoint_interval);
  if (!rank.mask) node.unmasked_by = "--no-mask";
  if (rank.integrator.method != Integrator::exact)
    node.unmasked_by = "--integrator " + *options.text("integrator");
  if (options.has("private")) node.policy.emplace();
  if (options.has("policy")) node.policy = load_policy(*options.text("policy"));
  if (node.policy && !node.unmasked_by.empty())
    refuse("--private refuses {}, which sends the state unmasked", node.unmasked_by);
  return rank;
}

}  // namespace fedric::cli
