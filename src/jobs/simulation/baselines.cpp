#include "jobs/simulation/baselines.h"

#include <algorithm>
#include <cmath>
#include <set>

#include "core/solve/averaging.h"
#include "kinds/table.h"
#include "model/solve.h"
#include "node/disclosure/discrete_gaussian.h"
#include "node/passes/grid_pass.h"

namespace fedric {
namespace {

using Part = Population::Part;
using Selection = Population::Selection;

/// Runs passes over the selected rows, as one site of this weight. `population` must outlive this.
class LocalRounds final : public Rounds {
 public:
  LocalRounds(const Population& population, Basis basis, double weight, Selection rows)
      : population_(population), basis_(std::move(basis)), weight_(weight), rows_(rows) {}

  Sums sum(const PassRequest& pass, const SumShape&) override {
    return population_.pooled(basis_, pass, weight_, rows_);
  }

 private:
  const Population& population_;
  Basis basis_;
  double weight_;
  Selection rows_;
};

/// Held-out rows, on which models are scored.
class HeldOut {
 public:
  /// `population` must outlive this.
  HeldOut(const Population& population, const Basis& basis, Selection rows)
      : rows_(population.pooled(basis, rows)), rounds_(population, basis, 1, rows) {}

  Errors errors(const Model& model) const {
    if (model.estimates.responses.empty() || rows_.rows == 0 || !knows_levels(model.levels, rows_))
      return {std::vector(model.responses().size(), no_value)};
    return model.kind().errors(model, rows_, rounds_);
  }

 private:
  Sums rows_;
  mutable LocalRounds rounds_;
};

/// The fit to other rows in the terms of `whole`, so that all the models can be scored and averaged alike.
/// A level that the rows lack is aliased. It is left unsolved.
Model refit(const Model& whole, const NamedSegment& segment, std::int64_t rows) {
  Model model(whole.basis, whole.kind());
  model.levels = whole.levels;
  model.tuning = whole.tuning;
  model.ledger.sites = {{.rows = rows, .effective_rows = static_cast<double>(rows)}};
  model.state = segment.arranged(model.layout().keys());
  model.roundoff.resize(model.state.size());
  for (std::size_t k = 0; k < model.roundoff.size(); ++k)
    model.roundoff[k] = site_rounding(whole.ledger.sites.front()) * model.state(k, k).hi;
  return model;
}

double largest_difference(const Estimates& federated, const Estimates& pooled) {
  double largest = pooled.responses.empty() ? no_value : 0;
  for (std::size_t k = 0; k < pooled.responses.size(); ++k) {
    const ResponseEstimate& reference = pooled.responses[k];
    for (std::size_t j = 0; j < reference.coef.size(); ++j) {
      const double coef = federated.responses[k].coef[j];
      const double scale =
          std::fmax(std::fmax(std::abs(reference.coef[j]), std::abs(coef)), reference.deviation[j]);
      if (std::isnan(coef) != std::isnan(reference.coef[j])) return no_value;
      if (scale > 0) largest = std::max(largest, std::abs(coef - reference.coef[j]) / scale);
    }
  }
  return largest;
}

/// The unsolved model of the chosen rows.
Model state_of(const Population& population, const Model& whole, Selection chosen) {
  const Sums rows = population.pooled(whole.basis, chosen);
  NamedSegment weighted;
  weighted.advance(rows.segment, whole.ledger.sites.front().weight);
  return refit(whole, weighted, rows.rows);
}

/// If an iteration fails, the model falls back on its plain state, or has no coefficients if that cannot give
/// them.
Model fit_to(const Population& population, const Model& whole, Selection chosen) {
  Model model = state_of(population, whole, chosen);
  LocalRounds rounds(population, whole.basis, whole.ledger.sites.front().weight, chosen);
  try {
    model.kind().fit(model, rounds, {.ml = whole.iteration && whole.iteration->ml});
  } catch (const InputError&) {
    model.iteration.reset();
    if (model.traits().reweights_rows) return model;
  }
  solve(model);
  return model;
}

/// Scores each site alone, and the average of their coefficients by rows.
void add_sites(Comparison& comparison, const Population& population, const Model& whole,
               const Model& federated, const HeldOut& test) {
  Model average = whole;
  for (ResponseEstimate& response : average.estimates.responses) std::ranges::fill(response.coef, 0.0);
  double averaged_rows = 0;
  for (std::size_t k = 0; k < comparison.sites.size(); ++k) {
    Comparison::SiteResult& site = comparison.sites[k];
    const Model alone = fit_to(population, whole, {Part::train, k, k + 1});
    const HeldOut own(population, whole.basis, {Part::test, k, k + 1});
    site.alone = test.errors(alone);
    site.alone_local = own.errors(alone);
    site.federated_local = own.errors(federated);
    site.singular = alone.estimates.responses.empty();
    averaged_rows += site.singular ? 0 : static_cast<double>(site.train_rows);
    for (std::size_t y = 0; y < alone.estimates.responses.size(); ++y) {
      const std::vector<double>& coef = alone.estimates.responses[y].coef;
      for (std::size_t j = 0; j < coef.size(); ++j) {
        site.singular = site.singular || std::isnan(coef[j]);
        if (!std::isnan(coef[j]))
          average.estimates.responses[y].coef[j] += static_cast<double>(site.train_rows) * coef[j];
      }
    }
  }
  for (ResponseEstimate& response : average.estimates.responses) {
    for (double& coef : response.coef) coef /= averaged_rows;
  }
  if (averaged_rows == 0) average.estimates.responses.clear();
  comparison.average = test.errors(average);
}

void add_averaging(Comparison& comparison, const Population& population, Model model, const HeldOut& test,
                   std::int64_t most_rounds) {
  std::vector<std::int64_t> rounds;
  for (std::int64_t decade = 1; decade < most_rounds; decade *= 10)
    rounds.insert(rounds.end(), {decade, 2 * decade, 3 * decade, 5 * decade});
  std::erase_if(rounds, [&](std::int64_t count) { return count >= most_rounds; });
  rounds.push_back(most_rounds);

  std::vector<Problem> sites;
  for (std::size_t k = 0; k < comparison.sites.size(); ++k) {
    Problem& site =
        sites.emplace_back(plain_problem(state_of(population, model, {Part::train, k, k + 1})).problem);
    site.ridge = model.estimates.ridge;
  }
  const Averaging averaging = run_averaging(sites, model.basis.has_intercept(), rounds);
  // Each site gets the coefficients as doubles, and sends its own back.
  const auto round_bytes = static_cast<std::int64_t>(2 * sites.size() * sites.front().terms() *
                                                     sites.front().responses() * sizeof(double));
  for (const auto& [runs, stages] :
       {std::pair(&averaging.plain, &comparison.fedavg), {&averaging.proximal, &comparison.fedprox}}) {
    for (const Averaged& run : *runs) {
      for (std::size_t k = 0; k < run.coef.size(); ++k) model.estimates.responses[k].coef = run.coef[k];
      stages->push_back({run.rounds, run.rounds * round_bytes, run.local_steps, run.rate, run.proximal,
                         test.errors(model)});
    }
  }
}

/// If `trained` is null, the pooled fit takes its place.
Comparison on_held_out_rows(const Population& population, const Model& whole, const Model* trained,
                            std::int64_t rounds) {
  const std::size_t count = population.sites().size();
  Comparison comparison;
  for (const Population::SimulatedSite& site : population.sites()) {
    comparison.sites.push_back({site.name, std::ssize(site.train), std::ssize(site.test)});
    comparison.train_rows += std::ssize(site.train);
    comparison.test_rows += std::ssize(site.test);
  }
  if (comparison.test_rows == 0) return comparison;

  const HeldOut test(population, whole.basis, {Part::test, 0, count});
  const Model pooled = fit_to(population, whole, {Part::train, 0, count});
  Model federated = trained == nullptr        ? pooled
                    : whole.kind().iterates() ? *trained
                                              : refit(whole, trained->named_state(), comparison.train_rows);
  if (trained != nullptr) solve(federated);
  comparison.federated = test.errors(federated);
  comparison.pooled = test.errors(pooled);
  add_sites(comparison, population, whole, federated, test);
  if (rounds == 0) return comparison;
  Model pattern = whole;
  pattern.estimates = pooled.estimates;
  add_averaging(comparison, population, std::move(pattern), test, rounds);
  return comparison;
}

}  // namespace

Comparison compare_with_baselines(const Population& population, const Model& whole, const Model* trained,
                                  std::int64_t rounds) {
  Comparison comparison = on_held_out_rows(population, whole, trained, rounds);
  comparison.pooled_difference = largest_difference(
      whole.estimates, fit_to(population, whole, {Part::all, 0, population.sites().size()}).estimates);
  comparison.data_bytes = population.value_bytes();
  return comparison;
}

void sweep_skew(Comparison& comparison, Population& population, const Model& whole, SplitOptions split) {
  split.method = SplitOptions::Method::dirichlet;
  for (const double alpha : {0.03, 0.1, 0.3, 1.0, 3.0, 10.0, 100.0}) {
    split.alpha = alpha;
    population.assign_shards(whole.basis, split);
    const Comparison own =
        on_held_out_rows(population, whole, nullptr, comparison.fedavg.empty() ? 0 : Comparison::skew_rounds);
    if (own.test_rows == 0) continue;
    std::vector<Errors> alone;
    std::ranges::transform(own.sites, std::back_inserter(alone), &Comparison::SiteResult::alone);
    const Errors none{std::vector(own.federated.rmse.size(), no_value)};
    comparison.skews.push_back({alpha, own.federated, own.average, quantile_of(alone, 0.5),
                                own.fedavg.empty() ? none : own.fedavg.back().errors,
                                own.fedprox.empty() ? none : own.fedprox.back().errors});
  }
}

void add_noise_curve(Comparison& comparison, const Population& population, const Model& whole,
                     Activity& activity) {
  const std::size_t sites = population.sites().size(), size = whole.privacy->sums.size();
  const Sums exact = population.pooled(whole.basis, PassRequest::of(GridPass{whole.privacy->grid}), 1,
                                       {Part::train, 0, sites});
  const HeldOut test(population, whole.basis, {Part::test, 0, sites});
  // A wide model varies little from draw to draw, and each takes long.
  const auto draws = static_cast<std::size_t>(
      std::clamp(4e7 / std::pow(size, 3), 3.0, whole.traits().predicts_class ? 21.0 : 101.0));
  comparison.draws = static_cast<std::int64_t>(draws);

  Model model = whole;
  Privacy& privacy = *model.privacy;
  DiscreteGaussian sampler;
  for (const double epsilon : std::set{0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0, whole.privacy->epsilon()}) {
    privacy.releases.front().noise.epsilon = epsilon;
    std::vector<Errors> errors;
    for (std::size_t draw = 0; draw < draws; ++draw) {
      // One draw stands for the sum of all the sites' noise.
      privacy.sums = Segment::from(exact.values.view(), size);
      sampler.add_to(privacy.sums, std::ceil(privacy.deviation(true)), std::ceil(privacy.deviation(false)));
      restate(model);
      solve(model);
      errors.push_back(test.errors(model));
      activity.tick();
    }
    comparison.noisy.push_back(
        {epsilon, quantile_of(errors, 0.1), quantile_of(errors, 0.5), quantile_of(errors, 0.9)});
  }
}

}  // namespace fedric
