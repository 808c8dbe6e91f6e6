#include "coordinator/simulate.h"

#include <algorithm>

#include "node/baselines.h"

namespace fedric {
namespace {

/// Ranks in one process. More sites than this share them.
constexpr std::size_t most_threads = 64;

Basis settle_basis(const Table& table, const SimulationRequest& request) {
  Survey survey{.columns = table.columns()};
  for (std::size_t k = 0; k < survey.columns.size(); ++k) survey.kinds.push_back(table.kind(k));
  BasisSpec spec = request.spec;
  const SiteSurvey site{request.source.path, survey};
  agree_on_columns(spec, std::span(&site, 1), std::span(&request.measure.weight_column, 1));
  return Basis(std::move(spec));
}

}  // namespace

std::optional<Simulation> simulate(Link& link, RankOptions options, SimulationRequest request,
                                   Activity& activity, const Notify& notify,
                                   const std::function<void()>& ranks_done) {
  const std::string& file = request.source.path;
  options.node.policy = site_policy(options.node.policy, file);
  const std::unique_ptr<Table> table = open_table(
      file, request.source.read,
      {.quote_cells = !options.node.policy, .expected = formula_needs(request.spec.formula).columns});
  const Basis basis = settle_basis(*table, request);
  const Population population(*table, file, basis, request.measure, request.split, activity);
  const std::size_t count = population.sites().size();
  if (link.rank() == 0) {
    for (const std::string& note : population.notes()) notify(note);
    if (!request.shard_folder.empty()) population.write_shards(request.shard_folder);
  }

  // A site's path is its number.
  ChangeRequest job{.allow_duplicates = true, .tuning = request.tuning};
  for (std::size_t k = 0; k < count; ++k) {
    job.shards.push_back(
        {.path = std::to_string(k), .name = population.sites()[k].name, .weight = request.source.weight});
  }
  options.node.simulated = true;
  const int ranks = link.size() > 1 ? link.size() : static_cast<int>(std::min(count, most_threads));
  Receipt sent;
  const auto federate = [&](Population::Part part, const Notify& tell) {
    options.node.residents.table = [&, part](const std::string& path) {
      const std::size_t site = std::stoul(path);
      if (site >= count) fail("the ranks have read different copies of {}", file);
      return population.table(part, site, site + 1);
    };
    std::optional<Model> model;
    const auto run = [&](Link& own) {
      if (&own != &link && !request.audit_folder.empty()) own.start_audit(request.audit_folder);
      const Receipt receipt = run_job(own, options, activity, [&](Federation& federation) {
        model = train(federation, basis, request.measure, job, tell, "simulate");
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

  std::optional<Model> whole = federate(Population::Part::all, notify), trained;
  if (std::ranges::any_of(population.sites(),
                          [](const Population::SiteRows& site) { return !site.test.empty(); })) {
    // Only the state of this model is used: it is solved again in the terms and penalties of the whole.
    job.tuning = {};
    options.integrator = {};
    options.node.policy.reset();
    trained = federate(Population::Part::train, [](const std::string&) {});
  }
  ranks_done();
  if (!whole) return std::nullopt;

  Comparison comparison = compare_with_baselines(population, *whole, trained ? &*trained : nullptr, activity);
  comparison.ranks = ranks;
  comparison.bytes_sent = sent.bytes;
  comparison.messages = sent.messages;
  return Simulation{std::move(*whole), std::move(comparison)};
}

}  // namespace fedric
