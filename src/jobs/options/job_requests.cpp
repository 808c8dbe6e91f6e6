#include "jobs/options/job_requests.h"

#include <algorithm>
#include <filesystem>

#include "basis/evaluator.h"
#include "basis/level_order.h"
#include "basis/propensity.h"
#include "jobs/options/curve_options.h"
#include "node/disclosure/journal.h"
#include "node/local/matrix_file.h"
#include "store/model_file.h"
#include "support/csv.h"
#include "support/files.h"
#include "support/hash.h"
#include "support/text.h"

namespace fedric {
namespace {

std::optional<PublicBounds> public_bounds(const Options& options) {
  if (!options.noise.epsilon) {
    for (const std::string name : {"range", "levels", "row-norm", "delta", "honest-sites"}) {
      if (options.has(name)) refuse("--{} goes with --epsilon, without which the model is not private", name);
    }
    return std::nullopt;
  }
  PublicBounds bounds = options.bounds;
  for (const auto& [column, from, to] : options.ranges) {
    if (!bounds.ranges.try_emplace(column, PublicBounds::Range{from, to}).second)
      refuse("--range names '{}' twice; give it once", column);
  }
  return bounds;
}

/// Rank 0's copy is the one that counts, so another rank need not have the file.
std::map<std::string, std::string> network_hashes(const Options& options) {
  std::map<std::string, std::string> hashes;
  if (!options.formula) return hashes;
  for (const std::string& file : formula_needs(*options.formula, curve_parameters(options)).networks) {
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

/// The request's options, and for those that it lacks the ones that made `model`.
Options with_options_of(const Request& request, const Model& model) {
  const Options& options = request.options;
  const BasisSpec& spec = model.basis.spec();
  Words words{{"formula", {spec.formula}}, {"operator", {model.linear_operator}}, {"where", {model.where}}};
  if (!options.weight_column && !options.propensity) words["weight-column"] = {model.weight_column};
  if (!options.has("family")) words.insert({{"family", {spec.family}}, {"link", {spec.link}}});
  if (!options.has("errors") && !options.has("cluster")) {
    words["cluster"] = {spec.cluster};
    if (model.robust && !model.privacy) words["errors"] = {model.robust->type};
  }
  for (const Uncertainties::Stated& stated : model.uncertainty.stated())
    words[stated.option].push_back(stated.value);
  for (const auto& [input, range] : model.calibrated)
    words["calibrated"].push_back(range_text(input, range.from, range.to));
  if (const std::string starts = starting_values_text(spec.parameters); !starts.empty())
    words["parameters"] = {starts};
  for (const CurveParameter& parameter : spec.parameters) {
    if (parameter.per_site) words["per-site"].push_back(parameter.name);
  }
  if (spec.huber > 0) words["huber"] = {number_text(spec.huber)};
  if (!spec.times.empty()) words["times"] = {spec.times};
  if (spec.breslow_ties) words["ties"] = {"breslow"};
  if (model.iteration && model.iteration->survival && !model.iteration->survival->time_transform.empty())
    words["time-transform"] = {model.iteration->survival->time_transform};
  if (spec.case_sensitive) words["case-sensitive"] = {"true"};
  for (const auto& [column, levels] : spec.level_orders)
    words["level-order"].push_back(column + '=' + join_list(levels));
  if (model.iteration && model.iteration->ml) words["ml"] = {"true"};
  std::erase_if(words, [&](const auto& word) { return options.has(word.first); });
  return request.with(std::move(words));
}

/// Records in the spec which uncertainties the call or any of its sites states.
void note_uncertainties(BasisSpec& spec, const Request& request, const Options& options) {
  Uncertainties any = options.uncertainty;
  for (const auto* sites : {&request.sites, &request.rows}) {
    for (const Options& site : *sites) any = any.over(site.uncertainty);
  }
  spec.states_uncertainties = !any.response.empty();
  if (!spec.states_uncertainties && !any.empty())
    refuse(
        "--{} goes with --uncertainty, which states that of each row's own response. If each site has one "
        "result, --uncertainty alone is enough",
        any.stated().front().option);
  for (const auto& [input, expression] : any.inputs) spec.uncertain_inputs.push_back(input);
}

}  // namespace

TrainRequest model_request(const Request& request, const Options& options, ChangeRequest change) {
  if (!options.formula) refuse("--formula is required; see --help");
  BasisSpec spec{.formula = *options.formula,
                 .case_sensitive = options.case_sensitive,
                 .family = options.family,
                 .link = options.link,
                 .cluster = options.cluster,
                 .bounds = public_bounds(options),
                 .parameters = curve_parameters(options),
                 .huber = options.huber,
                 .times = options.times,
                 .breslow_ties = options.breslow_ties};
  for (const std::string& file : formula_needs(spec.formula, spec.parameters).networks)
    spec.networks[file] = load_network(file);
  complete_family(spec);
  order_levels(spec, options.level_orders, request.call.factor_levels.value_or(LevelOrders()));
  note_uncertainties(spec, request, options);
  change.calibrated = options.calibrated;
  change.tuning = curve_tuning(options, spec.parameters, std::move(change.tuning));
  check_options(kind_of(spec), request, options);
  check_simulator_is_used(request, spec);
  const RowSpec row_spec = row_spec_of(request, options);
  FitOptions fit{
      .ml = options.ml, .groups_within_sites = options.groups_within_sites, .start = request.start()};
  if (options.has("time-transform")) fit.time_transform = options.given.at("time-transform").front();
  fit.most_rounds = options.tuning.max_iterations;
  if (options.errors != Options::Errors::classical) {
    fit.errors = options.given.at("errors").front();
  } else if (spec.cluster.empty() && Propensity::formula_in(row_spec.weight_column) &&
             !options.has("errors")) {
    if (!kind_of(spec).has_option("errors"))
      refuse(
          "propensity weights call for robust errors, which {} does not have; --errors classical accepts "
          "errors that are too small",
          kind_of(spec).declared.noun);
    fit.errors = "hc0";
  } else if (!spec.cluster.empty()) {
    if (options.has("errors"))
      refuse("--cluster gives sandwich errors, so it does not go with --errors classical");
    fit.errors = spec.family.empty() ? "hc1" : "hc0";  // as sandwich::vcovCL has them for lm and for glm
  }
  return {.spec = std::move(spec), .row_spec = row_spec, .change = std::move(change), .fit = fit};
}

std::string propensity_weight(const Model& model) {
  return Propensity::fitted(model.basis, model.levels, model.estimates.responses.front().theta().hi);
}

RowSpec row_spec_of(const Request& request, const Options& options) {
  RowSpec row_spec = site_request(options, "").row_spec({});
  if (!options.propensity) return row_spec;
  const auto has_weights = [](const Options& any) { return any.weight_column || !any.uncertainty.empty(); };
  if (has_weights(options) || std::ranges::any_of(request.sites, has_weights) ||
      std::ranges::any_of(request.rows, has_weights))
    refuse("--propensity sets the weight of each row, so it goes with no other weights or uncertainties");
  row_spec.weight_column = propensity_weight(load_model(*options.propensity));
  return row_spec;
}

void check_options(const Kind& kind, const Request& request, const Options& options) {
  const auto check = [&](const Options& own) {
    for (const auto& [name, values] : own.given) {
      const OptionSpec& option = *find_option(name, request.command);
      if (option.scope == OptionSpec::by_kind && !option.is_usual(values.front())) demand_option(kind, name);
    }
  };
  check(options);
  std::ranges::for_each(request.sites, check);
  std::ranges::for_each(request.rows, check);
}

SiteRequest site_request(const Options& options, const std::string& path) {
  return {path,
          options.name,
          options.read,
          options.weight,
          options.linear_operator,
          options.weight_column,
          options.where,
          options.rank,
          options.host,
          {},
          {},
          options.uncertainty,
          simulator_of(options)};
}

std::vector<SiteRequest> site_requests(const Request& request) {
  const std::span listed = request.listed_shards();
  const bool previews = request.options.dry_run;
  std::vector<SiteRequest> requests;
  for (const std::string& path : listed) {
    if (std::ranges::count(request.sites, path, &Options::path) == 0)
      requests.push_back(site_request(request.options, path));
  }
  for (const Options& site : request.sites) {
    // Listing one shard to forget must not forget all that the job file has.
    const bool is_chosen = listed.empty() || std::ranges::count(listed, site.path) > 0;
    const bool joins_listed = request.call.command == "train" || request.is_plan();
    if (!site.path || (!is_chosen && (!joins_listed || previews))) continue;
    SiteRequest& added = requests.emplace_back(site_request(site, *site.path));
    // A dry run is for a site's own machine, wherever the job would place it.
    if (previews) std::tie(added.rank, added.host) = std::pair(std::nullopt, "");
  }
  return requests;
}

SiteRequest own_rows(const Request& request, std::size_t index) {
  const Call::Rows& rows = request.call.rows.at(index);
  SiteRequest site = site_request(request.rows[index], rows.path);
  if (site.name.empty()) site.name = rows.name;
  site.source = rows.source;
  if (rows.simulator) site.simulator.model = rows.simulator;
  return site;
}

RankOptions rank_options(const Request& request) {
  const Options& options = request.options;
  RankOptions rank{.node = {.threads = options.threads,
                            .precision = options.precision,
                            .many_levels = options.many_levels,
                            .holds_all_rows = request.call.holds_all_rows,
                            .keeps_sums = request.call.keeps_sums,
                            .checkpoint_folder = options.dry_run ? "" : options.checkpoint,
                            .checkpoint_interval = options.checkpoint_every},
                   .mask = !options.no_mask,
                   .topology = options.tree ? Topology::tree : Topology::chain,
                   .integrator = options.integrator,
                   .skip_failed = options.skip_failed,
                   .outlives_refusals = request.is_plan(),
                   .settings = request.settings(),
                   .networks = network_hashes(options)};
  NodeOptions& node = rank.node;
  node.simulators = rank_simulators(request);
  node.plan_releases = std::make_shared<PlanReleases>();
  if (!rank.mask) node.unmasked_by = "--no-mask";
  if (rank.integrator.method != Integrator::exact)
    node.unmasked_by = "--integrator " + options.given.at("integrator").front();
  if (options.is_private) node.policy = Policy::under(RuleSet::pooled);
  if (options.policy) node.policy = load_policy(*options.policy);
  // Only a site's owner has --rules.
  if (node.policy && node.policy->rule_set == RuleSet::instruments &&
      request.command->find("rules") == nullptr)
    refuse(
        "{}: only a site can choose the rules for instruments, and --policy is the job's; put the file "
        "beside the shard as fedric-policy.toml",
        *options.policy);
  if (node.policy && (node.policy->read != ReadOptions() || !node.policy->log.empty()))
    refuse(
        "{}: only a site's own policy may have [read] or log, and --policy is the job's; name the file with "
        "FEDRIC_POLICY, or put it beside the shard as fedric-policy.toml",
        *options.policy);
  if (!node.checkpoint_folder.empty()) make_folder(node.checkpoint_folder);
  if (node.policy && !node.unmasked_by.empty())
    refuse("--private refuses {}, which sends the state unmasked", node.unmasked_by);
  return rank;
}

TuningRequest tuning_request(const Options& options) {
  TuningRequest request = options.tuning;
  if (options.prior_file) request.prior_matrix = read_term_matrix(*options.prior_file);
  return request;
}

ChangeRequest change_request(const Request& request) {
  const Options& options = request.options;
  return {site_requests(request),  options.site.value_or(""), options.allow_duplicates,
          tuning_request(options), request.call.is_lazy,      options.noise,
          options.calibrated};
}

TrainRequest train_request(const Request& request) {
  ChangeRequest change = change_request(request);
  if (request.options.formula) return model_request(request, request.options, std::move(change));
  if (const std::shared_ptr<const Model> start = request.start()) {
    if (start->privacy)
      refuse(
          "--start would train with no noise, or spend more of the budget; give the formula, and --epsilon "
          "if it is wanted");
    TrainRequest again = model_request(request, with_options_of(request, *start), std::move(change));
    again.tuning = start->tuning;
    return again;
  }
  const SiteRequest first = !change.shards.empty() ? change.shards.front()
                            : request.rows.empty() ? SiteRequest()
                                                   : own_rows(request, 0);
  const std::shared_ptr<const Model> model =
      first.path.empty() ? nullptr : (first.source ? first.source : file_source(first.path))->model_shard();
  if (!model) refuse("--formula is required; see --help");
  for (const char* name :
       {"propensity", "family", "link", "errors", "cluster", "ml", "parameters", "level-order"}) {
    if (request.options.has(name)) refuse("--{} needs rows, which a model does not have", name);
  }
  check_options(model->kind(), request, request.options);
  const Options options = with_options_of(request, *model);
  change.calibrated = options.calibrated;
  return {model->basis.spec(), true, row_spec_of(request, options), std::move(change)};
}

CurveRequest curve_request(const Options& options) {
  if (options.weight_expression) refuse("--weight must be the number of readings here");
  return {options.solve_for, options.held, options.uncertainty.response, options.weight.value_or(1),
          options.back_transform};
}

Result::Page page_request(const Options& options) {
  Result::Page page = options.page;
  for (const std::string name : {"for", "at", "unit", "title", "uncertainty", "weight", "back-transform"}) {
    if (options.has(name) && !page.is_certificate) refuse("--{} goes with --certificate", name);
  }
  if (page.is_certificate && options.has("range"))
    refuse("a certificate shows the calibrated range, so give --calibrated in place of --range");
  page.ranges = options.ranges;
  page.curve = curve_request(options);
  page.units = options.units;
  return page;
}

}  // namespace fedric
