#include "jobs/simulation/rounds.h"

#include <algorithm>

#include "model/solve.h"

namespace fedric {
namespace {

/// The rounds after which a method is scored: 1, 2, 3, 5, 10, 20 and so on, and the last.
std::vector<std::int64_t> scored_rounds(std::int64_t last) {
  std::vector<std::int64_t> rounds;
  for (std::int64_t decade = 1; decade < last; decade *= 10)
    rounds.insert(rounds.end(), {decade, 2 * decade, 3 * decade, 5 * decade});
  std::erase_if(rounds, [&](std::int64_t count) { return count >= last; });
  rounds.push_back(last);
  return rounds;
}

}  // namespace

void add_fedric_rounds(Comparison& comparison, const Experiment& experiment, const Traffic& traffic) {
  const std::vector<Population::SimulatedSite>& sites = experiment.population.sites();
  const std::int64_t wanted =
      std::ssize(sites) - std::ranges::count_if(sites, &Population::SimulatedSite::is_empty);
  const Participation& participation = experiment.options.participation;
  if (participation.is_full()) {
    comparison.fedric = {{1, comparison.bytes_sent, comparison.busiest_bytes, comparison.federated, wanted}};
    return;
  }
  const std::int64_t last = experiment.options.rounds > 0 ? *experiment.options.rounds : usual_rounds;
  const std::vector<std::int64_t> scored = scored_rounds(last);
  const std::vector<std::size_t> all = experiment.population.every(Experiment::Part::train).sites;
  std::vector<bool> is_heard(sites.size());
  Experiment::Selection unscored{Experiment::Part::train};
  TrafficTally tally(traffic);
  Model model = experiment.blank();
  Errors errors = experiment.no_errors();
  for (std::int64_t round = 0, heard = 0; round < last && heard < wanted; ++round) {
    std::vector<std::size_t> finishing;
    bool is_spoilt = false;
    for (const auto [site, finishes] : participation.turns(round, all)) {
      if (is_heard[site] || sites[site].is_empty()) continue;
      is_spoilt = is_spoilt || !finishes;
      if (finishes) is_heard[finishing.emplace_back(site)] = true;
    }
    tally.add_job(finishing);
    if (is_spoilt) tally.add_job(finishing);
    heard += std::ssize(finishing);
    std::ranges::copy(finishing, std::back_inserter(unscored.sites));
    if (heard < wanted && std::ranges::count(scored, round + 1) == 0) continue;
    if (!unscored.sites.empty()) {
      experiment.advance(model, unscored);
      solve(model, SolveFor::coefficients);
      errors = experiment.errors(model, experiment.common_test);
      unscored.sites.clear();
    }
    comparison.fedric.push_back({round + 1, tally.total(), tally.busiest(), errors, heard});
  }
}

Baselines::Baselines(const Experiment& experiment)
    : experiment_(experiment),
      clients_(experiment.population.clients(experiment.population.every(Experiment::Part::train))),
      loss_(*experiment.dense, clients_, experiment.whole.estimates.ridge, experiment.prior()),
      search_(loss_, clients_, experiment.options.averaging, experiment.options.participation) {}

void Baselines::add_rounds(Comparison& comparison, std::int64_t rounds) const {
  const auto [plain, proximal, tried] = search_.run(scored_rounds(rounds));
  for (const auto& [epochs, rate, mu] : tried) comparison.tried.push_back({epochs, rate, mu});
  comparison.batch_size = static_cast<std::int64_t>(search_.batch_size());
  for (const auto& [runs, stages] :
       {std::pair(&plain, &comparison.fedavg), {&proximal, &comparison.fedprox}}) {
    for (const auto& [count, bytes, busiest, settings, has_diverged, thetas] : *runs)
      stages->push_back({count,
                         bytes,
                         busiest,
                         experiment_.errors(thetas, experiment_.common_test),
                         0,
                         {settings.epochs, settings.rate, settings.mu}});
  }
  if (plain.back().has_diverged || proximal.back().has_diverged)
    experiment_.leave_out(
        comparison,
        "FedAvg or FedProx diverged, and ended with more training loss than it began; give a smaller --rate");
}

}  // namespace fedric
