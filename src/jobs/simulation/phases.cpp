#include "jobs/simulation/phases.h"

#include <algorithm>
#include <random>

#include "model/solve.h"
#include "support/text.h"

namespace fedric {
namespace {

/// Part k of `parts` about equal ones.
template <typename Item>
std::vector<Item> part_of(const std::vector<Item>& all, std::size_t k, std::size_t parts) {
  const auto at = [&](std::size_t index) {
    return all.begin() + static_cast<std::ptrdiff_t>(index * all.size() / parts);
  };
  return {at(k), at(k + 1)};
}

std::vector<Client> clients_with_rows(const Population& population, const Population::Selection& chosen) {
  std::vector<Client> clients = population.clients(chosen);
  std::erase_if(clients, [](const Client& client) { return client.rows.empty(); });
  return clients;
}

}  // namespace

Phases::Phases(const Population& population, const Model& whole, const ExperimentOptions& options)
    : population_(population) {
  if (!options.has_phases()) return;
  add_arrivals(whole, options);
  std::vector<std::size_t> named, others = steps_.back().kept.sites;
  const std::vector<std::string> names = names_of(others);
  for (const std::string& name : options.forgotten_sites) {
    const auto found = std::ranges::find(names, printable(name));
    if (found == names.end())
      refuse("--forget-site names '{}', but no site with rows has that name{}", printable(name),
             suggestion(name, names));
    named.push_back(steps_.back().kept.sites[static_cast<std::size_t>(found - names.begin())]);
    if (std::erase(others, named.back()) == 0) refuse("--forget-site names '{}' twice", *found);
  }
  std::ranges::shuffle(others, std::mt19937_64(options.participation.seed + 3));
  for (const double wanted : options.forgotten_counts) {
    const auto count = std::min(others.size(), static_cast<std::size_t>(wanted));
    add_forgetting({others.end() - static_cast<std::ptrdiff_t>(count), others.end()});
    others.resize(others.size() - count);
  }
  if (others.empty())
    refuse("there {} only {} with rows, and one must stay unforgotten", names.size() == 1 ? "is" : "are",
           counted(names.size(), "site"));
  for (const std::size_t site : named) add_forgetting({site});
}

void Phases::add_arrivals(const Model& whole, const ExperimentOptions& options) {
  using Arrival = ExperimentOptions::Arrival;
  const std::optional<std::size_t> classes = whole.basis.classes();
  const bool by_classes =
      options.arrival.value_or(classes && options.phases > 0 ? Arrival::classes : Arrival::sites) ==
      Arrival::classes;
  if (by_classes && !classes) refuse("only a classifier has classes that can arrive; give --arrive sites");
  Population::Selection all = population_.every(Population::Part::train), kept{all.part};
  std::erase_if(all.sites, [&](std::size_t site) { return population_.sites()[site].is_empty(); });
  const auto levels =
      by_classes ? whole.layout().levels(*classes) : std::vector<std::pair<std::string, std::string>>();
  const std::size_t count = std::max<std::size_t>(options.phases, 1);
  if (by_classes && count > levels.size())
    refuse("--phases is {}, but there are only {} classes to arrive; give fewer, or --arrive sites", count,
           levels.size());
  if (!by_classes && count > all.sites.size())
    refuse("--phases is {}, which is more than the {} with rows", count, counted(all.sites.size(), "site"));
  for (std::size_t k = 0; k < count; ++k) {
    Step step{by_classes ? "classes" : "sites", {}, all};
    if (by_classes) {
      kept.sites = all.sites;
      for (const auto& [key, label] : part_of(levels, k, count)) {
        step.changed.classes.push_back(kept.classes.emplace_back(key));
        step.names.push_back(label);
      }
    } else {
      step.names = names_of(step.changed.sites = part_of(all.sites, k, count));
      std::ranges::copy(step.changed.sites, std::back_inserter(kept.sites));
    }
    step.kept = kept;
    steps_.push_back(std::move(step));
  }
}

void Phases::add_forgetting(std::vector<std::size_t> sites) {
  std::ranges::sort(sites);
  Population::Selection kept = steps_.back().kept;
  std::erase_if(kept.sites, [&](std::size_t site) { return std::ranges::binary_search(sites, site); });
  steps_.push_back({"forget", names_of(sites), {kept.part, sites}, kept});
}

std::vector<std::string> Phases::names_of(const std::vector<std::size_t>& sites) const {
  std::vector<std::string> names(sites.size());
  std::ranges::transform(sites, names.begin(),
                         [&](std::size_t site) { return population_.sites()[site].name; });
  return names;
}

double Phases::baseline_runs() const {
  const auto forgetting = static_cast<double>(std::ranges::count_if(steps_, &Step::forgets));
  return steps_.empty() ? 0 : 1 + (static_cast<double>(steps_.size()) - forgetting + 1) / 2 + forgetting;
}

// fedric's model goes on from phase to phase, and reads only the rows that come or go. The pooled fit starts
// afresh each time, so for a wide model it is made only at the end.
void Phases::run(Comparison& comparison, const Experiment& experiment, const Traffic& traffic,
                 const Baselines* baselines) const {
  constexpr std::size_t most_terms_to_refit = 2048;
  const Errors none = experiment.no_errors();
  Model model = experiment.blank();
  TrafficTally tally(traffic);
  for (const Step& step : steps_) {
    experiment.advance(model, step.changed, step.forgets() ? -1 : 1);
    solve(model, SolveFor::coefficients);
    std::vector<std::size_t> sending;
    for (const Client& client : clients_with_rows(population_, step.changed)) sending.push_back(client.site);
    tally.add_job(sending);
    const Experiment::Selection test = step.test_rows(experiment);
    const bool refits = experiment.terms <= most_terms_to_refit || &step == &steps_.back();
    comparison.phases.push_back({step.event,
                                 step.names,
                                 model.ledger.rows(),
                                 std::ssize(population_.places(test)),
                                 tally.total(),
                                 experiment.errors(model, test),
                                 refits ? experiment.errors(experiment.fit(step.kept), test) : none,
                                 {none, none},
                                 {none, none}});
  }
  if (baselines != nullptr && !steps_.empty()) run_baselines(comparison, experiment, *baselines);
}

// Training on without a site does not forget it. So after each such phase, only the baselines that replay go
// on, and those start afresh.
void Phases::run_baselines(Comparison& comparison, const Experiment& experiment,
                           const Baselines& baselines) const {
  const Comparison::Settings &plain = comparison.fedavg.back().settings,
                             &proximal = comparison.fedprox.back().settings;
  const std::array<LocalSettings, 2> tuned{
      {{plain.local_epochs, plain.rate}, {proximal.local_epochs, proximal.rate, proximal.proximal}}};
  for (const bool replays : {false, true}) {
    std::array settings = tuned;
    std::optional<Averaging> run;
    std::vector<Client> clients;
    std::int64_t bytes = 0;
    for (std::size_t k = 0; k < steps_.size() && (replays || !steps_[k].forgets()); ++k) {
      const Step& step = steps_[k];
      clients = clients_with_rows(population_, replays ? step.kept : step.changed);
      settings = tuned;
      if (!run || step.forgets()) run.emplace(baselines.search().start({}, settings));
      run->use(clients, step.kept.classes.empty() ? SIZE_MAX : step.kept.classes.size());
      bytes -= run->bytes();
      run->run_stably(comparison.fedavg.back().rounds, settings);
      bytes += run->bytes();
      const Experiment::Selection test = step.test_rows(experiment);
      Comparison::Phase& phase = comparison.phases[k];
      Comparison::Phase::Averaged& found = replays ? phase.replaying : phase.on_new_rows;
      found = {experiment.errors(run->coefficients(0), test), experiment.errors(run->coefficients(1), test),
               bytes, settings[0].rate, settings[1].rate};
    }
  }
}

}  // namespace fedric
