#include "jobs/simulation/simulate.h"

#include <algorithm>
#include <cmath>

#include "coordinator/protocol/site_traffic.h"
#include "coordinator/transport/host.h"
#include "jobs/later_rounds.h"
#include "jobs/simulation/compare.h"
#include "jobs/summation.h"
#include "node/passes/gram_pass.h"
#include "node/passes/scale_pass.h"
#include "support/spelling.h"
#include "support/text.h"
#include "support/threads.h"

namespace fedric {
namespace {

SimulatedShard simulated(const SiteRequest& given, Shard shard, const RowSpec& usual) {
  shard.source = given.source;
  return {std::move(shard), given.row_spec(usual), given.weight};
}

/// Each file is named as a site of `train` would be, unless it is to be split.
std::vector<SimulatedShard> simulated_shards(const SimulationRequest& request) {
  const RowSpec& usual = request.training.row_spec;
  const SiteRequest& first = request.shards.front();
  if (request.shards.size() == 1) return {simulated(first, {first.path, first.path, first.read}, usual)};
  std::vector<SimulatedShard> shards;
  for (const Assignment& site : place_shards(request.shards, std::array{host_name()}))
    shards.push_back(simulated(site.request, site.shard, usual));
  return shards;
}

/// Reads the files and makes the sites, and returns the basis that their columns settle.
Basis settle_basis(Population& population, const SimulationRequest& request) {
  std::vector<std::string> auxiliary;
  for (const SiteRequest& shard : request.shards) {
    for (std::string& column : shard.row_spec(request.training.row_spec).weighting()) {
      if (std::ranges::count(auxiliary, column) == 0) auxiliary.push_back(std::move(column));
    }
  }
  std::optional<Basis> basis;
  resolve_column_types([&](const std::vector<std::string>& ambiguous) {
    std::vector<std::pair<std::string, Survey>> surveys = population.survey(ambiguous);
    BasisSpec spec = request.training.spec;
    std::vector<SiteSurvey> sites;
    for (auto& [name, survey] : surveys) {
      for (std::size_t k = 0; spec.bounds && k < survey.columns.size(); ++k) {
        if (spec.bounds->levels_of(survey.columns[k]) != nullptr) survey.kinds[k] = ColumnKind::text;
      }
      sites.push_back({name, survey});
    }
    const std::string doubt = ambiguous_column(ambiguous, [&] { agree_on_columns(spec, sites, auxiliary); });
    return doubt.empty() ? population.load(basis.emplace(std::move(spec)), request.split) : doubt;
  });
  return *basis;
}

/// Runs `work`, and of many notes on sites passes on only the first few.
void with_few_notes(const Warn& warn, const std::function<void(const Warn&)>& work) {
  constexpr std::size_t most_notes = 12;
  std::vector<Warning> of_sites;
  work([&](const Warning& note) { note.text.starts_with("site ") ? of_sites.push_back(note) : warn(note); });
  const std::size_t shown = of_sites.size() <= most_notes ? of_sites.size() : 3;
  std::for_each_n(of_sites.begin(), shown, warn);
  if (shown < of_sites.size())
    warn({Warning::data,
          fmt::format("and {} more notes on sites; train on the files of --write-shards to see them",
                      of_sites.size() - shown)});
}

/// The sites of a population that have rows, as the members of real jobs.
class SimulatedFederation {
 public:
  SimulatedFederation(Link& link, const Population& population, const Basis& basis,
                      const std::string& audit_folder, Activity& activity)
      : link_(link), population_(population), audit_folder_(audit_folder), activity_(activity) {
    for (std::size_t k = 0; k < population.sites().size(); ++k) {
      if (!population.sites()[k].is_empty()) members_.push_back(k);
    }
    // Each rank holds a state and masks it, so a wide model gets few. An audit is worth more of them.
    const bool is_audited = !audit_folder.empty();
    const std::size_t most_ranks = is_audited ? 256 : 64,
                      most_entries = std::size_t{1} << (is_audited ? 26 : 19),
                      entries = Segment::row_start(basis.numeric_keys().size());
    const std::size_t affordable = std::clamp<std::size_t>(most_entries / entries, 2, most_ranks);
    ranks = link.size() > 1 ? link.size() : static_cast<int>(std::min(members_.size(), affordable));
  }

  std::size_t members() const { return members_.size(); }

  /// Only rank 0 gets the model, and any `traffic`. The audit goes into `audit_name` within its folder.
  std::optional<Model> train(const RankOptions& options, const TrainRequest& training, Population::Part part,
                             const std::string& audit_name, const Warn& warn,
                             Traffic* traffic = nullptr) const {
    std::optional<Model> model;
    const auto run = [&](Link& own) {
      if (!audit_folder_.empty()) own.start_audit(audit_folder_ + audit_name);
      const auto counter = std::make_shared<SiteTraffic>(members_.size(), ranks, options.topology);
      if (own.rank() == 0 && traffic != nullptr) own.observe(std::bind_front(&SiteTraffic::count, counter));
      run_job(own, options_of(own.rank(), options, training.row_spec, part), activity_,
              [&](Federation& federation) {
                with_few_notes(warn,
                               [&](const Warn& tell) { model = fedric::train(federation, training, tell); });
              });
      own.observe({});
      if (own.rank() == 0 && traffic != nullptr) *traffic = by_site(counter->counted());
    };
    link_.size() > 1 ? run(link_) : run_in_process(ranks, run);
    return model;
  }

  int ranks = 1;

 private:
  RankOptions options_of(int rank, RankOptions options, const RowSpec& usual, Population::Part part) const {
    // Rank 0 has one site only, so the others need not leave it a share of the cores.
    if (link_.size() == 1 && rank > 0 && options.node.threads == 0)
      options.node.threads = fair_threads(ranks - 1);
    for (std::size_t k = 0; k < members_.size(); ++k) {
      if (SiteTraffic::rank_of(k, ranks) != rank) continue;
      const auto& [shard, row_spec, weight] = population_.shard_of(members_[k]);
      options.own.push_back({.path = std::to_string(k),
                             .name = population_.sites()[members_[k]].name,
                             .weight = weight,
                             .source = population_.source(members_[k], part)});
      SiteRequest& own = options.own.back();
      if (row_spec.linear_operator != usual.linear_operator) own.linear_operator = row_spec.linear_operator;
      if (row_spec.weight_column != usual.weight_column) own.weight_column = row_spec.weight_column;
      if (row_spec.where != usual.where) own.where = row_spec.where;
    }
    return options;
  }

  Traffic by_site(const Traffic& of_members) const {
    Traffic all{std::vector<Traffic::OfSite>(population_.sites().size()), members_.front(),
                of_members.messages};
    for (std::size_t k = 0; k < members_.size(); ++k) all.sites[members_[k]] = of_members.sites[k];
    return all;
  }

  Link& link_;
  const Population& population_;
  const std::string& audit_folder_;
  Activity& activity_;
  std::vector<std::size_t> members_;
};

void warn_of_sites(const Population& population, const SimulatedFederation& federation,
                   const SimulationRequest& request, const Warn& warn) {
  with_few_notes(warn, [&](const Warn& tell) { warn_of(tell, Warning::data, population.notes()); });
  std::vector<std::string> empty;
  for (const Population::SimulatedSite& site : population.sites()) {
    if (site.is_empty()) empty.push_back(site.name);
  }
  if (!empty.empty())
    warn({Warning::data, fmt::format("no usable rows, and so nothing to send, at {}: {}",
                                     counted(empty.size(), "site"), first_few(empty, 5))});
  if (!request.audit_folder.empty() && std::cmp_not_equal(federation.ranks, federation.members()))
    warn({Warning::job, fmt::format("the audit is of {}, so its bytes are not those that are counted for {}",
                                    counted(static_cast<std::size_t>(federation.ranks), "rank"),
                                    counted(federation.members(), "site"))});
}

}  // namespace

std::optional<Simulation> simulate(Link& link, RankOptions options, const SimulationRequest& request,
                                   Activity& activity, const Warn& warn,
                                   const std::function<void()>& ranks_done) {
  using Part = Population::Part;
  TrainRequest training = request.training;
  const NoiseRequest noise = training.change.noise;
  kind_of(training.spec).demand_command("simulate");
  check_not_cross_validated(training.change.tuning);
  check_request(training, options.integrator);
  // A split keeps each group whole.
  if (request.shards.size() == 1) training.fit.groups_within_sites = true;
  JobDescription job{
      "simulate", request.training.spec, false, {std::string(GramPass::name), std::string(ScalePass::name)}};
  std::ranges::copy(later_passes(request.training.spec, training.fit), std::back_inserter(job.passes));
  const NodeOptions of_files = options.node;
  std::optional<SimulatedShard> test;
  if (const auto& given = request.test)
    test = simulated(*given, {given->path, given->path, given->read}, training.row_spec);
  Population population(simulated_shards(request), std::move(test), job, of_files, activity);
  const Basis basis = settle_basis(population, request);
  if (noise.given()) empty_private_model(basis);  // refuses a missing bound at once
  const SimulatedFederation federation(link, population, basis, request.audit_folder, activity);
  if (link.rank() == 0) {
    warn_of_sites(population, federation, request, warn);
    if (!request.shard_folder.empty()) population.write_shards(basis, request.shard_folder);
  }

  training.spec = basis.spec();
  training.settled = true;
  training.command = "simulate";
  training.change.noise = {};
  options.node.holds_all_rows = options.node.compares_scales = true;
  options.node.policy.reset();
  options.node.finds_policies = false;
  options.node.noise_seed = request.noise_seed;
  options.settings["the file's size"] =
      fmt::format("{} sites, {} bytes of values", population.sites().size(), population.value_bytes());
  // The parts of one file have the same units, however far a skewed split has put them apart.
  const Warn tell = [&](const Warning& note) {
    if (request.shards.size() > 1 || note.category != Warning::units) warn(note);
  };
  Traffic traffic;
  std::optional<Model> whole = federation.train(options, training, Part::all, noise.given() ? "/exact" : "",
                                                tell, &traffic),
                       trained, noisy;
  if (noise.given()) {
    training.change.noise = noise;
    noisy = federation.train(options, training, Part::all, "", warn, &traffic);
    if (noisy) noisy->privacy->is_seeded = request.noise_seed.has_value();
    training.change.noise = {};
  }
  const auto has_test_rows = [](const Population::SimulatedSite& site) { return !site.test.empty(); };
  if (request.split.holdout > 0 && std::ranges::any_of(population.sites(), has_test_rows)) {
    // Of a model of one round only the state is wanted.
    if (!kind_of(basis.spec()).iterates()) training.change = {.allow_duplicates = true, .lazy = true};
    training.fit.errors.clear();
    options.integrator = {};
    options.node.compares_scales = false;
    trained = federation.train(options, training, Part::train, "/training", [](const Warning&) {});
  }
  ranks_done();
  if (!whole) return std::nullopt;

  FederatedRuns runs{std::move(*whole), std::move(trained), std::move(noisy), std::move(traffic),
                     request.split.holdout > 0};
  Comparison comparison =
      compare(population, runs, request.experiment,
              request.sweeps ? std::optional(request.split) : std::nullopt, request.noise_seed, warn);
  comparison.ranks = federation.ranks;
  if (runs.noisy && !request.noise_seed)
    warn({Warning::privacy,
          "only the saved model is differentially private; the errors here are exact, so choose ε on rows "
          "that are public or synthetic"});
  return Simulation{std::move(runs.noisy ? *runs.noisy : runs.whole), std::move(comparison)};
}

}  // namespace fedric
