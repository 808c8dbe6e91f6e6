#include "jobs/simulation/simulate.h"

#include <algorithm>
#include <cmath>

#include "jobs/later_rounds.h"
#include "jobs/simulation/baselines.h"
#include "jobs/summation.h"
#include "node/passes/gram_pass.h"
#include "node/passes/scale_pass.h"

namespace fedric {
namespace {

/// Ranks in one process. More sites than this share them.
constexpr std::size_t most_threads = 64;

/// Reads and splits the file, and returns the basis that its columns settle.
Basis settle_basis(Population& population, const SimulationRequest& request) {
  std::optional<Basis> basis;
  resolve_column_types([&](const std::vector<std::string>& ambiguous) {
    Survey survey = population.survey(ambiguous);
    BasisSpec spec = request.training.spec;
    for (std::size_t k = 0; spec.bounds && k < survey.columns.size(); ++k) {
      if (spec.bounds->levels_of(survey.columns[k]) != nullptr) survey.kinds[k] = ColumnKind::text;
    }
    const SiteSurvey site{request.source.path, survey};
    agree_on_columns(spec, std::span(&site, 1), std::span(&request.training.row_spec.weight_column, 1));
    return population.split(basis.emplace(std::move(spec)), request.split);
  });
  return *basis;
}

std::int64_t averaging_rounds(const SimulationRequest& request, const Model& whole, std::size_t sites,
                              const Warn& warn) {
  if (whole.kind().iterates() || whole.tuning.has_other_penalty() || whole.linear_operator != "u") {
    if (request.rounds > 0)
      warn({Warning::job,
            "FedAvg and FedProx are simulated only for linear models and classifiers, with at most a ridge"});
    return 0;
  }
  const double work = static_cast<double>(sites) * std::pow(whole.estimates.terms.size(), 3);
  if (request.rounds || work <= (request.patient ? 1e8 : 5e6)) return request.rounds.value_or(100);
  if (request.patient)
    warn({Warning::job,
          "FedAvg and FedProx are left out, since tuning them would take long; --rounds 100 asks for them"});
  return 0;
}

/// The model of `training`. Of many sites' notes, it passes on only the first few.
Model train_with_few_notes(Federation& federation, const TrainRequest& training, const Warn& warn) {
  constexpr std::size_t most_notes = 12;
  std::vector<Warning> of_sites;
  Model model = train(federation, training, [&](const Warning& note) {
    note.text.starts_with("site ") ? of_sites.push_back(note) : warn(note);
  });
  const std::size_t shown = of_sites.size() <= most_notes ? of_sites.size() : 3;
  std::for_each_n(of_sites.begin(), shown, warn);
  if (shown < of_sites.size())
    warn({Warning::data,
          fmt::format("and {} more notes on sites; train on the files of --write-shards to see them",
                      of_sites.size() - shown)});
  return model;
}

}  // namespace

std::optional<Simulation> simulate(Link& link, RankOptions options, const SimulationRequest& request,
                                   Activity& activity, const Warn& warn,
                                   const std::function<void()>& ranks_done) {
  TrainRequest training = request.training;
  const NoiseRequest noise = training.change.noise;
  kind_of(training.spec).demand_command("simulate");
  check_not_cross_validated(training.change.tuning);
  check_request(training, options.integrator);
  // The split keeps each group whole.
  training.fit.groups_within_sites = true;
  JobDescription job{
      "simulate", request.training.spec, false, {std::string(GramPass::name), std::string(ScalePass::name)}};
  std::ranges::copy(later_passes(request.training.spec, training.fit), std::back_inserter(job.passes));
  const NodeOptions whole_file = options.node;
  const SiteRequest& file = request.source;
  Population population({.name = file.path, .path = file.path, .read = file.read, .source = file.source}, job,
                        request.training.row_spec, whole_file, activity);
  const Basis basis = settle_basis(population, request);
  if (noise.given()) empty_private_model(basis);  // refuses a missing bound at once
  const std::size_t count = population.sites().size();
  if (link.rank() == 0) {
    warn_of(warn, Warning::data, population.notes());
    if (!request.shard_folder.empty()) population.write_shards(basis, request.shard_folder);
  }

  training.spec = basis.spec();
  training.settled = true;
  training.command = "simulate";
  training.change.noise = {};
  options.node.holds_all_rows = true;
  // The file's policy holds for each part, but has approved the job and set the reader options for the whole.
  options.node.policy = population.policy();
  if (std::optional<Policy>& policy = options.node.policy) {
    policy->approved.reset();
    policy->read = {};
  }
  options.node.finds_policies = false;
  options.settings["the file's size"] =
      fmt::format("{} sites, {} bytes of values", count, population.value_bytes());
  const int ranks = link.size() > 1 ? link.size() : static_cast<int>(std::min(count, most_threads));
  Receipt sent;
  const auto federate = [&](Population::Part part, const Warn& tell) {
    std::optional<Model> model;
    const auto run = [&](Link& own) {
      if (&own != &link && !request.audit_folder.empty()) own.start_audit(request.audit_folder);
      RankOptions rank = options;
      for (auto k = static_cast<std::size_t>(own.rank()); k < count;
           k += static_cast<std::size_t>(own.size())) {
        rank.own.push_back({.path = std::to_string(k),
                            .name = population.sites()[k].name,
                            .weight = file.weight,
                            .source = population.source({part, k, k + 1})});
      }
      const Receipt receipt = run_job(own, rank, activity, [&](Federation& federation) {
        model = train_with_few_notes(federation, training, tell);
      });
      if (own.rank() == 0 && part == Population::Part::all) sent = receipt;
    };
    if (link.size() > 1) {
      run(link);
    } else {
      run_in_process(ranks, run);
    }
    return model;
  };

  std::optional<Model> whole = federate(Population::Part::all, warn), trained, noisy;
  if (noise.given()) {
    training.change.noise = noise;
    noisy = federate(Population::Part::all, warn);
    training.change.noise = {};
  }
  if (std::ranges::any_of(population.sites(), [](const auto& site) { return !site.test.empty(); })) {
    // Of a one-round model only the state is used, and solved again with the whole's terms and penalties.
    if (!kind_of(basis.spec()).iterates()) training.change.tuning = {};
    training.fit.errors.clear();
    options.integrator = {};
    options.node.policy.reset();
    trained = federate(Population::Part::train, [](const Warning&) {});
  }
  ranks_done();
  if (!whole) return std::nullopt;

  Comparison comparison = compare_with_baselines(population, *whole, trained ? &*trained : nullptr,
                                                 averaging_rounds(request, *whole, count, warn));
  comparison.ranks = ranks;
  comparison.bytes_sent = sent.bytes;
  comparison.messages = sent.messages;
  if (noisy && trained) add_noise_curve(comparison, population, *noisy, activity);
  if (request.sweeps && trained) sweep_skew(comparison, population, *whole, request.split);
  if (noisy)
    warn({Warning::privacy,
          "only the saved model is differentially private; the errors here are exact, so choose ε on rows "
          "that are public or synthetic"});
  return Simulation{std::move(noisy ? *noisy : *whole), std::move(comparison)};
}

}  // namespace fedric
