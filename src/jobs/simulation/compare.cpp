#include "jobs/simulation/compare.h"

#include <algorithm>
#include <cmath>
#include <set>

#include "jobs/simulation/phases.h"
#include "jobs/simulation/site_models.h"
#include "kinds/table.h"
#include "model/solve.h"
#include "node/disclosure/discrete_gaussian.h"
#include "node/passes/grid_pass.h"
#include "support/pages.h"
#include "support/threads.h"

namespace fedric {
namespace {

double largest_difference(const Estimates& federated, const Estimates& pooled) {
  double largest = pooled.responses.empty() ? no_value : 0;
  for (std::size_t k = 0; k < pooled.responses.size(); ++k) {
    const ResponseEstimate& reference = pooled.responses[k];
    for (std::size_t j = 0; j < reference.coef.size(); ++j) {
      const double coef = federated.responses[k].coef[j];
      const double scale = std::fmax(std::fmax(std::abs(reference.coef[j]), std::abs(coef)),
                                     federated.responses[k].deviation[j]);
      if (std::isnan(coef) != std::isnan(reference.coef[j])) return no_value;
      if (scale > 0) largest = std::max(largest, std::abs(coef - reference.coef[j]) / scale);
    }
  }
  return largest;
}

/// The rows as a matrix of terms, for a model that is linear in them. Otherwise it says what is left out.
std::optional<DenseRows> dense_rows(const Experiment& experiment, Comparison& comparison) {
  const Model& whole = experiment.whole;
  if (whole.kind().iterates()) return std::nullopt;
  const Layout layout = whole.layout();
  const std::size_t bytes = experiment.population.dense_bytes(layout);
  const std::string parts = experiment.options.has_phases()
                                ? "FedAvg, FedProx, the personal models and the phases"
                                : "FedAvg, FedProx and the personal models";
  const bool is_mostly_zeros =
      experiment.terms > 8 * whole.basis.numeric_keys().size() && bytes > std::size_t{1} << 30;
  if (is_mostly_zeros && !(experiment.options.rounds > 0) && !experiment.options.has_phases()) {
    experiment.leave_out(
        comparison,
        parts + " are left out, since so many levels would make them slow; --rounds 100 asks for them");
    return std::nullopt;
  }
  const std::string lack = lack_of_memory(
      bytes + 3 * Segment::row_start(whole.state.size()) * sizeof(DoubleDouble), "keeping every row's terms");
  if (lack.empty()) return experiment.population.dense(layout);
  experiment.leave_out(comparison, fmt::format("{} are left out: {}", parts, lack));
  return std::nullopt;
}

/// A comparison with its sites and their rows, and no errors yet.
Comparison with_sites(const Experiment& experiment) {
  const Errors none = experiment.no_errors();
  Comparison comparison{.test_rows = std::ssize(experiment.population.places(experiment.common_test)),
                        .federated = none,
                        .pooled = none,
                        .average = none};
  for (const Population::SimulatedSite& site : experiment.population.sites()) {
    comparison.sites.push_back(
        {site.name, std::ssize(site.train), std::ssize(site.test), 0, none, none, none, none});
    comparison.train_rows += std::ssize(site.train);
  }
  return comparison;
}

void add_traffic(Comparison& comparison, const Experiment& experiment, const Traffic& traffic) {
  TrafficTally tally(traffic);
  tally.add_job(experiment.common_test.sites);
  comparison.bytes_sent = tally.total();
  comparison.busiest_bytes = tally.busiest();
  comparison.messages = traffic.messages;
  comparison.data_bytes = experiment.population.value_bytes();
  for (std::size_t k = 0; k < comparison.sites.size(); ++k) comparison.sites[k].bytes_sent = tally.sent()[k];
}

/// The federated model of the training rows. Of a model of one round only the state is used, and solved again
/// with the terms and penalties of the whole.
Model trained_model(const Experiment& experiment, const FederatedRuns& runs, std::int64_t rows) {
  if (!runs.trained || experiment.whole.kind().iterates()) return runs.trained.value_or(runs.whole);
  Model model = experiment.blank();
  experiment.advance(model, runs.trained->named_state(), rows);
  solve(model, SolveFor::coefficients);
  return model;
}

/// Runs FedAvg and FedProx, or says why not. `other_runs` is how many times over the phases will run them.
std::unique_ptr<Baselines> run_baselines(Comparison& comparison, const Experiment& experiment,
                                         double other_runs) {
  const std::optional<std::int64_t> rounds = experiment.options.rounds;
  if (rounds == 0) return nullptr;
  if (experiment.whole.kind().iterates() || experiment.whole.tuning.has_other_penalty()) {
    const std::string why =
        "FedAvg and FedProx are simulated only for linear models and classifiers, with at most a ridge";
    rounds ? experiment.leave_out(comparison, why) : comparison.left_out.push_back(why);
    return nullptr;
  }
  if (experiment.dense == nullptr) return nullptr;
  auto baselines = std::make_unique<Baselines>(experiment);
  // The phases run two settings, which takes about a quarter of the time of a search.
  if (!rounds && baselines->search().work(usual_rounds) * (1 + other_runs / 4) > usual_work) {
    experiment.leave_out(
        comparison,
        "FedAvg and FedProx are left out, since tuning them would take long; --rounds 100 asks for them, "
        "and --participation or --rate makes them quicker");
    return nullptr;
  }
  baselines->add_rounds(comparison, rounds.value_or(usual_rounds));
  return baselines;
}

/// The model whose state is the sum of the sites' own segments.
Model summed_by_site(const Experiment& experiment) {
  Sums total;
  for (const std::size_t site : experiment.common_test.sites)
    total.add(experiment.population.pooled(experiment.whole.basis, {Experiment::Part::train, {site}}));
  Model model = experiment.blank();
  experiment.advance(model, std::move(total.segment), total.rows);
  solve(model, SolveFor::coefficients);
  return model;
}

void sweep_skew(Comparison& comparison, Population& population, const Experiment& first, SplitOptions split) {
  split.method = SplitOptions::Method::dirichlet;
  const Warn unheard = [](const Warning&) {};
  for (const double alpha : {0.03, 0.1, 0.3, 1.0, 3.0, 10.0, 100.0}) {
    split.alpha = alpha;
    population.assign_rows(first.whole.basis, split);
    const Experiment experiment(population, first.whole, first.dense, first.options, unheard);
    Comparison own = with_sites(experiment);
    if (own.test_rows == 0) continue;
    const Model federated = experiment.whole.kind().iterates()
                                ? experiment.fit(population.every(Experiment::Part::train))
                                : summed_by_site(experiment);
    add_own_models(own, experiment, federated);
    if (!comparison.fedavg.empty()) Baselines(experiment).add_rounds(own, Comparison::skew_rounds);
    std::vector<Errors> alone;
    std::ranges::transform(own.sites, std::back_inserter(alone), &Comparison::SiteResult::alone);
    comparison.skews.push_back({alpha, experiment.errors(federated, experiment.common_test), own.average,
                                quantile_of(alone, 0.5),
                                own.fedavg.empty() ? experiment.no_errors() : own.fedavg.back().errors,
                                own.fedprox.empty() ? experiment.no_errors() : own.fedprox.back().errors});
  }
}

/// Adds the errors of a private model of the training rows, at a range of ε and at that of `noisy`, which
/// gives it its grid, its penalties and its sites. Its public levels may give it other terms than the exact
/// model.
void add_noise_curve(Comparison& comparison, const Experiment& exact_one, const Model& noisy,
                     std::optional<std::uint64_t> seed) {
  const Population& population = exact_one.population;
  const Warn unheard = [](const Warning&) {};
  const bool has_same_terms = noisy.estimates.terms == exact_one.whole.estimates.terms &&
                              noisy.responses() == exact_one.whole.responses();
  const Experiment experiment(population, noisy, has_same_terms ? exact_one.dense : nullptr,
                              exact_one.options, unheard);
  const std::size_t size = noisy.privacy->sums.size();
  const Sums exact = population.pooled(noisy.basis, population.every(Experiment::Part::train),
                                       PassRequest::of(GridPass{noisy.privacy->grid}));
  // A wide model varies little from draw to draw, and each takes long.
  const auto draws = static_cast<std::size_t>(
      std::clamp(4e7 / std::pow(size, 3), 3.0, noisy.traits().predicts_class ? 21.0 : 101.0));
  comparison.draws = static_cast<std::int64_t>(draws);

  Model model = noisy;
  Privacy& privacy = *model.privacy;
  DiscreteGaussian sampler(seed);
  for (const double epsilon : std::set{0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0, noisy.privacy->epsilon()}) {
    privacy.releases.front().noise.epsilon = epsilon;
    std::vector<Errors> errors;
    for (std::size_t draw = 0; draw < draws; ++draw) {
      // One draw stands for the sum of all the sites' noise.
      privacy.sums = Segment::from(exact.values.view(), size);
      sampler.add_to(privacy.sums, std::ceil(privacy.deviation(true)), std::ceil(privacy.deviation(false)));
      restate(model);
      solve(model);
      errors.push_back(experiment.errors(model, experiment.common_test));
      ThreadScope::tick();
    }
    comparison.noisy.push_back(
        {epsilon, quantile_of(errors, 0.1), quantile_of(errors, 0.5), quantile_of(errors, 0.9)});
  }
}

}  // namespace

Comparison compare(Population& population, const FederatedRuns& runs, const ExperimentOptions& options,
                   const std::optional<SplitOptions>& sweep, std::optional<std::uint64_t> noise_seed,
                   const Warn& warn) {
  const Experiment without_rows(population, runs.whole, nullptr, options, warn);
  const Phases phases(population, runs.whole, options);
  Comparison comparison = with_sites(without_rows);
  add_traffic(comparison, without_rows, runs.traffic);
  std::optional<Model> pooled = without_rows.fit(population.every(Experiment::Part::all));
  comparison.pooled_difference = largest_difference(runs.whole.estimates, pooled->estimates);
  if (comparison.test_rows == 0) {
    if (options.has_phases()) refuse("no site has rows enough to hold any out, so the phases need --test");
    if (runs.was_holdout_wanted)
      without_rows.leave_out(comparison,
                             "no site has rows enough to hold any out, so no model is scored; give --test, "
                             "or a larger --holdout");
    return comparison;
  }

  const std::optional<DenseRows> dense = dense_rows(without_rows, comparison);
  const Experiment experiment(population, runs.whole, dense ? &*dense : nullptr, options, warn);
  if (runs.trained) pooled = experiment.fit(population.every(Experiment::Part::train));
  comparison.pooled = experiment.errors(*std::exchange(pooled, std::nullopt), experiment.common_test);
  const Model federated = trained_model(experiment, runs, comparison.train_rows);
  comparison.federated = experiment.errors(federated, experiment.common_test);
  add_own_models(comparison, experiment, federated);
  const auto has_test_rows = [](const Comparison::SiteResult& site) { return site.test_rows > 0; };
  if (std::ranges::none_of(comparison.sites, has_test_rows)) {
    const std::string why =
        "no site has test rows of its own, so there are no personal models; --holdout gives it some";
    options.personal_ridge ? experiment.leave_out(comparison, why) : comparison.left_out.push_back(why);
  } else if (dense) {
    add_personal_models(comparison, experiment, federated);
  }
  // A model of several rounds has no one round to draw.
  if (!runs.whole.kind().iterates()) add_fedric_rounds(comparison, experiment, runs.traffic);
  const std::unique_ptr<Baselines> baselines = run_baselines(comparison, experiment, phases.baseline_runs());
  if (dense) phases.run(comparison, experiment, runs.traffic, baselines.get());
  if (runs.noisy) add_noise_curve(comparison, experiment, *runs.noisy, noise_seed);
  if (sweep) sweep_skew(comparison, population, experiment, *sweep);
  return comparison;
}

}  // namespace fedric
