#include "jobs/options/requests.h"

#include <algorithm>
#include <filesystem>
#include <tuple>

#include "basis/derivation.h"
#include "basis/evaluator.h"
#include "coordinator/protocol/watchdog.h"
#include "model/export/function.h"
#include "store/model_file.h"
#include "support/files.h"
#include "support/hash.h"
#include "support/text.h"

namespace fedric {
namespace {

std::optional<bool> on_or_off(const Options& options, const std::string& name) {
  const bool on = options.has(name), off = options.has("no-" + name);
  if (on && off) refuse("--{0} and --no-{0} contradict each other", name);
  return on || off ? std::optional(on) : std::nullopt;
}

bool weight_expression(const Options& options) {
  return options.has("weight") && Derivation::weight(*options.text("weight")) &&
         !std::isinf(std::strtod(options.text("weight")->c_str(), nullptr));
}

/// --weight may be an expression, which is then each row's own.
std::optional<std::string> row_weights(const Options& options) {
  if (!weight_expression(options)) return options.text("weight-column");
  if (options.has("weight-column"))
    refuse("--weight is an expression, so it cannot go with --weight-column; multiply them in one");
  return options.text("weight");
}

std::span<const std::string> listed_shards(const Call& call) {
  return std::span(call.arguments)
      .subspan(std::min(call.arguments.size(), call.command->arguments.size() - 1));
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

std::optional<PublicBounds> public_bounds(const Options& options) {
  if (!options.has("epsilon")) {
    for (const std::string name : {"range", "levels", "row-norm", "delta", "honest-sites"}) {
      if (options.has(name)) refuse("--{} goes with --epsilon, without which the model is not private", name);
    }
    return std::nullopt;
  }
  PublicBounds bounds{.row_norm = options.positive("row-norm").value_or(0)};
  for (const auto& [column, from, to] : input_ranges(options)) {
    if (!bounds.ranges.try_emplace(column, PublicBounds::Range{from, to}).second)
      refuse("--range names '{}' twice; give it once", column);
  }
  for (const std::string& text : options.texts("levels")) {
    // The name may be a call, such as C(x >= 1), and a level may have an equals sign too.
    const std::size_t bracket = text.find(")=");
    const std::size_t equals =
        bracket != text.npos && text.find('(') < text.find('=') ? bracket + 1 : text.find('=');
    const std::vector<std::string> levels = Options({{"levels", {text.substr(equals + 1)}}}).list("levels");
    if (equals == text.npos || std::ranges::count(levels, "") > 0)
      refuse("--levels is written as g=a,b,c, but is '{}'", text);
    if (!bounds.levels.try_emplace(text.substr(0, equals), levels).second)
      refuse("--levels names '{}' twice; give it once", text.substr(0, equals));
  }
  return bounds;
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
  ReadOptions read;
  for (const ReadOption& option : read_option_table) {
    if (option.text != nullptr) {
      read.*option.text = options.text(option.name).value_or("");
    } else {
      read.*option.list = option.repeatable ? options.texts(option.name) : options.list(option.name);
    }
  }
  return read;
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
                      .weight = weight_expression(options) ? std::nullopt : options.nonnegative("weight"),
                      .weight_column = row_weights(options),
                      .where = options.has("where")
                                   ? std::optional(canonical_condition(*options.text("where")))
                                   : std::nullopt,
                      .host = options.text("host").value_or("")};
  if (options.has("operator")) request.linear_operator = canonical_operator(*options.text("operator"));
  if (const auto rank = options.count("rank", 0, 1 << 30)) request.rank = static_cast<int>(*rank);
  return request;
}

RowSpec row_spec(const Options& options) {
  const RowSpec fallback;
  return {canonical_operator(options.text("operator").value_or(fallback.linear_operator)),
          row_weights(options).value_or(fallback.weight_column),
          canonical_condition(options.text("where").value_or(""))};
}

BasisSpec basis_spec(const Options& options) {
  BasisSpec spec{.formula = options.required("formula"), .case_sensitive = options.has("case-sensitive")};
  for (const std::string& file : formula_needs(spec.formula).networks)
    spec.networks[file] = load_network(file);
  spec.family = options.text("family").value_or("");
  spec.link = options.text("link").value_or("");
  complete_family(spec);
  spec.cluster = options.text("cluster").value_or("");
  spec.bounds = public_bounds(options);
  return spec;
}

FitOptions fit_options(const Options& options) {
  const std::vector<std::string> types{"classical", "hc0", "hc1", "hc2", "hc3"};
  const std::size_t type = options.choice("errors", types);
  FitOptions method{type > 0 ? types[type] : "", options.has("ml"), options.has("groups-within-sites")};
  if (!options.text("cluster").value_or("").empty()) {
    if (options.has("errors") && type == 0)
      refuse("--cluster gives sandwich errors, so it does not go with --errors classical");
    // As sandwich::vcovCL has them for lm and for glm.
    if (type == 0) method.errors = basis_spec(options).family.empty() ? "hc1" : "hc0";
  }
  if (options.has("start")) method.start = std::make_shared<const Model>(load_model(*options.text("start")));
  method.most_rounds = options.count("max-iterations", 1, 1000000000).value_or(method.most_rounds);
  return method;
}

Options with_those_of_start(Options options) {
  if (!options.has("start") || options.has("formula")) return options;
  const Model start = load_model(*options.text("start"));
  if (start.privacy)
    refuse(
        "--start would train with no noise, or spend more of the budget; give the formula, and --epsilon if "
        "it is wanted");
  const BasisSpec& spec = start.basis.spec();
  Options::Values own{
      {"formula", {spec.formula}}, {"operator", {start.linear_operator}}, {"where", {start.where}}};
  if (!row_weights(options)) own["weight-column"] = {start.weight_column};
  if (!options.has("family")) own.insert({{"family", {spec.family}}, {"link", {spec.link}}});
  if (!options.has("errors") && !options.has("cluster")) {
    own["cluster"] = {spec.cluster};
    if (start.robust) own["errors"] = {start.robust->type};
  }
  if (spec.case_sensitive) own["case-sensitive"] = {"true"};
  if (start.iteration && start.iteration->ml) own["ml"] = {"true"};
  options.fill_from(Options(std::move(own)));
  return options;
}

std::vector<SiteRequest> site_requests(const Call& call) {
  std::vector<SiteRequest> requests;
  for (const std::string& path : listed_shards(call)) {
    if (std::ranges::none_of(call.sites, [&](const Options& site) { return site.text("path") == path; })) {
      requests.push_back(site_request(call.options, path));
    }
  }
  for (Options site : call.sites) {
    if (!site.has("path")) continue;
    const std::string path = site.required("path");
    // Listing one shard to forget must not forget all that the job file has.
    const bool chosen = listed_shards(call).empty() || std::ranges::count(listed_shards(call), path) > 0;
    if (!chosen && (call.command->name != "train" || call.options.has("dry-run"))) continue;
    site.fill_from(call.options);
    try {
      requests.push_back(site_request(site, path));
    } catch (const InputError& error) {
      refuse("{}, the site at {}: {}", call.options.required("job"), path, error.what());
    }
  }
  // A dry run is for a site's own machine, wherever the job would place it.
  for (SiteRequest& request : requests) {
    if (!call.options.has("dry-run")) break;
    request.rank.reset();
    request.host.clear();
  }
  return requests;
}

NoiseRequest noise_request(const Options& options) {
  return {options.number("epsilon"), options.number("delta"), options.count("honest-sites", 1, 1000000000)};
}

ChangeRequest change_request(const Call& call) {
  return {site_requests(call),
          printable(call.options.text("site").value_or("")),
          call.options.has("allow-duplicates"),
          tuning_request(call.options),
          false,
          noise_request(call.options)};
}

TrainRequest train_request(const Call& call, const Source* own) {
  ChangeRequest change = change_request(call);
  const Options options = with_those_of_start(call.options);
  const std::shared_ptr<const Source> listed =
      change.shards.empty() ? nullptr : file_source(change.shards.front().path);
  const Source* const source = listed ? listed.get() : own;
  if (const auto model = options.has("formula") || source == nullptr ? nullptr : source->model_shard()) {
    const Model& first = *model;
    Options given = call.options;
    given.fill_from(Options({{"operator", {first.linear_operator}}, {"where", {first.where}}}));
    if (!row_weights(given)) given.fill_from(Options({{"weight-column", {first.weight_column}}}));
    for (const char* name : {"family", "link", "errors", "cluster", "ml"}) {
      if (options.has(name)) refuse("--{} needs rows, which a model does not have", name);
    }
    return {first.basis.spec(), true, row_spec(given), std::move(change)};
  }
  TrainRequest request{.spec = basis_spec(options),
                       .row_spec = row_spec(options),
                       .change = std::move(change),
                       .fit = fit_options(options)};
  if (request.fit.start && !call.options.has("formula")) request.tuning = request.fit.start->tuning;
  return request;
}

PredictRequest predict_request(const Options& options) {
  const SiteRequest rows = site_request(options, "");
  return {nullptr,
          rows.read,
          rows.linear_operator,
          options.number("interval"),
          rows.weight ? options.positive("weight") : std::nullopt,
          rows.weight_column,
          options.has("residuals"),
          printable(options.text("site").value_or(rows.name)),
          options.choice("type", {"response", "link"}) == 1,
          options.has("effects") ? file_source(*options.text("effects")) : nullptr,
          options.count("threads", 1, 1024).value_or(0)};
}

DescribeRequest describe_request(const Call& call) {
  const Options& options = call.options;
  if (options.text("by") == "") refuse("--by needs the name of a column");
  return {site_requests(call), options.text("terms").value_or("."), options.text("by").value_or(""),
          options.has("complete"), options.has("case-sensitive")};
}

std::vector<InputRange> input_ranges(const Options& options) {
  std::vector<InputRange> ranges;
  for (const std::string& text : options.texts("range")) {
    const std::size_t equals = text.rfind('='), colon = text.rfind(':');
    if (equals == std::string::npos || colon == std::string::npos || colon < equals)
      refuse("--range is written as x=FROM:TO, but is '{}'", text);
    const InputRange& range = ranges.emplace_back(
        InputRange{text.substr(0, equals), parse_number("range", text.substr(equals + 1, colon - equals - 1)),
                   parse_number("range", text.substr(colon + 1))});
    if (!(range.from < range.to && std::isfinite(range.to - range.from)))
      refuse("--range must run upward, but is '{}'", text);
  }
  return ranges;
}

std::optional<InputRange> input_range(const Options& options) {
  return options.text("range") ? std::optional(input_ranges(options).front()) : std::nullopt;
}

std::vector<NestedTest> anova(const Model& model, const Options& options) {
  return options.has("against") ? tests_against(model, *options.text("against")) : term_tests(model);
}

std::string exported_function(const Model& model, const Options& options) {
  options.required("format");
  return exported_function(model, static_cast<Language>(options.choice("format", {"c", "python"})),
                           canonical_operator(options.text("operator").value_or(model.linear_operator)));
}

PathRequest path_request(const Options& options) {
  for (const char* end : {"from", "to"}) options.required(end);
  PathRequest request{*options.positive("from"), *options.positive("to")};
  request.points =
      options.count("points", request.from == request.to ? 1 : 2, 10000000).value_or(request.points);
  if (options.has("over"))
    request.over = static_cast<PathRequest::Over>(options.choice("over", {"ridge", "strength"}));
  return request;
}

double timeout_of(const Options& options) {
  return options.positive("timeout").value_or(WatchOptions().timeout);
}

RankOptions rank_options(const Call& call) {
  const Options& options = call.options;
  for (const std::string name : {"roster", "home", "wait", "share-model", "without", "replace"}) {
    if (options.has(name) && call.command->find("exchange") != nullptr && !options.has("exchange"))
      refuse("--{} goes with --exchange FOLDER", name);
  }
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
  if (node.policy && (node.policy->read != ReadOptions() || !node.policy->log.empty())) {
    refuse(
        "{}: only a site's own policy may have [read] or log, and --policy is the job's; name the file with "
        "FEDRIC_POLICY, or put it beside the shard as fedric-policy.toml",
        *options.text("policy"));
  }
  if (!node.checkpoint_folder.empty() && !options.has("dry-run")) make_folder(node.checkpoint_folder);
  if (node.policy && !node.unmasked_by.empty())
    refuse("--private refuses {}, which sends the state unmasked", node.unmasked_by);
  return rank;
}

void start_dry_run(RankOptions& options, int ranks, Notify preview) {
  if (ranks > 1) refuse("--dry-run sends nothing, so run it alone, on the site's own machine");
  options.node.preview = std::move(preview);
  options.node.checkpoint_folder.clear();
}

}  // namespace fedric
