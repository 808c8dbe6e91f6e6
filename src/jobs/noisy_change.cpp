#include "jobs/noisy_change.h"

#include <algorithm>

#include "basis/derivation.h"
#include "basis/evaluator.h"
#include "coordinator/study/crypto.h"
#include "model/solve.h"
#include "node/passes/grid_pass.h"
#include "support/refuse.h"
#include "support/text.h"

namespace fedric {
namespace {

/// Gives each member its task, and returns what the sites are to be told.
JobDescription prepare(Federation& federation, const std::string& command, const BasisSpec& spec,
                       const RowSpec& usual, const Noise& noise, const std::string& site) {
  const RankOptions& options = federation.options();
  const std::vector<Member*> members = federation.members();
  noise.validate();
  if (noise.honest_sites > std::ssize(members) && !options.node.preview)
    refuse("--honest-sites is {}, but the job has only {}", noise.honest_sites,
           counted(members.size(), "site"));
  if (options.skip_failed)
    refuse("--epsilon shares its noise among all the sites, so none can be skipped; leave out --skip-failed");
  if (options.integrator.method != Integrator::exact)
    refuse("--epsilon needs --integrator exact: rk4 and rls send the state with no noise");

  // A study is replayed, so it cannot have a random name. Its sites keep their own journals.
  const std::string job_id = federation.is_study() ? "" : crypto::random_seed();
  for (Member* member : members) {
    member->task = {
        .row_spec = chosen_row_spec(*member, usual), .sum_weight = SumWeight{1, 1}, .job_id = job_id};
    if (site != member->shard.name) member->task.row_spec.site = site;
    const RowSpec& row_spec = member->task.row_spec;
    if (member->request.weight.value_or(1) != 1 || !row_spec.weight_column.empty() ||
        row_spec.linear_operator != identity_operator)
      refuse(
          "--epsilon takes no weights or --operator, which would let one row move the sums by more than the "
          "ranges allow");
    if (federation.is_study() && member->rank == 0)
      refuse(
          "under --epsilon, each run of the lead would draw new noise for its own shard; put the lead on the "
          "roster, and join");
  }
  return {command, spec, false, {std::string(GridPass::name)}, noise};
}

void check_members(Federation& federation, const Model& model, const Noise& noise, const Notify& notify) {
  const std::vector<Member*> members = federation.members();
  const auto names = model.levels.find(std::string(site_column));
  for (const Member* member : members) {
    const std::string& name =
        member->task.row_spec.site.empty() ? member->shard.name : member->task.row_spec.site;
    if (member->repeats)
      refuse_about(
          {.site = name},
          "site {}: it is the same file as another site, so its rows would get half the noise that they need",
          name);
    if (names != model.levels.end() && !member->survey.has_site_column &&
        !names->second.contains(level_key(model.basis, level_label(name))))
      refuse_about({.site = name}, "site {}: the formula has the term site, whose --levels lack this name",
                   name);
  }
  const auto own = std::ranges::count(members, 0, [](const Member* member) { return member->rank; });
  const auto others = std::ssize(members) - own;
  if (others > 0 && others < noise.honest_sites && !federation.options().node.holds_all_rows) {
    notify(
        fmt::format("rank 0 draws the noise of {} of the sites, so the guarantee does not hold against rank "
                    "0 itself; --honest-sites {} would",
                    own, others));
  }
}

void release(Federation& federation, Model& model, const std::string& command, const ChangeRequest& request,
             const Noise& noise, const Notify& notify) {
  check_members(federation, model, noise, notify);
  Change change{.command = command,
                .site = request.site,
                .allow_duplicates = true,
                .tuning = request.tuning,
                .noise = noise};
  for (const Member* member : federation.members()) {
    change.shards.push_back({.name = member->shard.name,
                             .parts = {{.name = member->shard.name,
                                        .folder = member->folder,
                                        .dropped_withheld = true,
                                        .where = member->task.row_spec.where}}});
  }
  // Whatever can fail must do so before any of the budget is spent.
  Tuning tuning = model.tuning;
  request.tuning.apply(tuning, model.layout());
  plan_entries(model.ledger, change);

  const Privacy& privacy = model.privacy.value();
  federation.run(model.basis, GridPass{privacy.grid});
  Sums total =
      federation.sum({.segment = false, .values = static_cast<std::uint32_t>(privacy.sums.packed().size())});
  bool all_told = federation.ranks() == 1 || federation.options().node.holds_all_rows;
  for (const Member* member : federation.members()) {
    all_told = all_told && !member->survey.rules;
    for (const std::string& note : member->report.notes)
      notify(fmt::format("site {}: {}", member->shard.name, note));
  }
  if (!all_told && !federation.is_study() && !federation.options().node.preview)
    notify(
        "only each site's own log says how many of its rows were clipped or left out: "
        "~/.local/state/fedric/site.log, by default");
  for (const std::string& note : apply_change(model, change, std::move(total))) notify(note);
  if (!request.lazy) solve(model);
}

}  // namespace

Model empty_private_model(const Basis& basis) {
  Model model = empty_model(basis);
  model.levels = public_levels(basis);
  const Grid grid = public_grid(model.layout());
  model.privacy = Privacy{.grid = grid, .sums = Segment(grid.steps.size())};
  return model;
}

Model train_with_noise(Federation& federation, const TrainRequest& request, const Notify& notify) {
  BasisSpec spec = request.spec;
  const FormulaNeeds needs = needs_of(spec);
  if (!request.change.noise.epsilon) refuse("--delta and --honest-sites go with --epsilon");
  if (!spec.bounds) refuse("--epsilon needs rows to clip, which a model does not have");
  const Noise noise = request.change.noise.for_sites(std::ssize(federation.members()));
  JobDescription job = prepare(federation, request.command, spec, request.row_spec, noise, "");
  job.settled = request.settled;
  if (!needs.has_dot && !request.settled) {
    // A missing bound is found before any site is asked.
    BasisSpec expected = spec;
    std::ranges::copy_if(needs.bare, std::back_inserter(expected.text_columns),
                         [&](const std::string& column) {
                           return spec.bounds->levels_of(column) != nullptr ||
                                  (column == site_column && !spec.bounds->range_of({column}));
                         });
    empty_private_model(Basis(std::move(expected)));
  }
  const std::vector<SiteSurvey> surveys = federation.survey(job);
  if (!request.settled) agree_on_columns(spec, surveys);

  Model model = empty_private_model(Basis(std::move(spec)));
  model.where = request.row_spec.where;
  model.tuning = request.tuning;
  release(federation, model, request.command, request.change, noise, notify);
  return model;
}

void add_with_noise(Federation& federation, Model& model, const ChangeRequest& request,
                    const Notify& notify) {
  if (!model.privacy)
    refuse(
        "this model holds exact sums, which noise on further sites would not protect; train all the sites "
        "with --epsilon");
  const std::vector<Member*> members = federation.members();
  if (!request.site.empty() && members.size() > 1)
    refuse("under differential privacy, --site names one shard");
  for (const Member* member : members) {
    const std::string& name = request.site.empty() ? member->shard.name : request.site;
    if (model.ledger.find(name) == nullptr) continue;
    refuse_about(
        {.site = name},
        "site {}: the model has it already, and a row that went in twice would have less privacy than the "
        "model states. If these are other people, name a new site with --site",
        name);
  }
  const Noise noise = request.noise.for_sites(std::ssize(members), model.privacy->releases.back().noise);
  JobDescription job = prepare(federation, "add", model.basis.spec(), model.row_spec(), noise, request.site);
  job.settled = true;
  federation.survey(job);
  release(federation, model, "add", request, noise, notify);
}

}  // namespace fedric
