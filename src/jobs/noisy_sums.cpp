#include <algorithm>

#include "basis/derivation.h"
#include "basis/evaluator.h"
#include "coordinator/study/crypto.h"
#include "jobs/summation.h"
#include "node/passes/grid_pass.h"
#include "support/text.h"

namespace fedric {
namespace {

/// Refuses whatever would break the guarantee, and does so before any site's budget is spent.
class NoisySums final : public Summation {
 public:
  NoisySums(Federation& federation, Change change, const Warn& warn)
      : federation_(federation), change_(std::move(change)), warn_(warn) {
    change_.allow_duplicates = true;
  }

  void describe(JobDescription& job) override {
    noise_.validate();
    if (noise_.honest_sites > std::ssize(members_) && !options_.node.preview)
      refuse("--honest-sites is {}, but the job has only {}", noise_.honest_sites,
             counted(members_.size(), "site"));
    if (options_.skip_failed)
      refuse(
          "--epsilon shares its noise among all the sites, so none can be skipped; leave out --skip-failed");
    if (options_.integrator.method != Integrator::exact)
      refuse("--epsilon needs --integrator exact: rk4 and rls send the state with no noise");

    if (!change_.site.empty() && members_.size() > 1)
      refuse("under differential privacy, --site names one shard");
    if (!job.spec.bounds) refuse("--epsilon needs rows to clip, which a model does not have");
    job.passes = {std::string(GridPass::name)};
    job.noise = noise_;
    const FormulaNeeds needs = needs_of(job.spec);
    if (needs.has_dot || job.settled) return;
    // A missing bound is found before any site is asked.
    BasisSpec expected = job.spec;
    const PublicBounds& bounds = *job.spec.bounds;
    for (const std::string& column : needs.bare) {
      if (bounds.levels_of(column) != nullptr || (column == site_column && !bounds.range_of({column})))
        expected.text_columns.push_back(column);
    }
    empty_private_model(Basis(std::move(expected)));
  }

  void assign_tasks(const Ledger& ledger, const RowSpec& usual) override {
    // A study is replayed, so it cannot have a random name. Its sites keep their own journals.
    const std::string job_id = federation_.is_study() ? "" : crypto::random_seed();
    for (Member* member : members_) {
      member->task = {
          .row_spec = member->request.row_spec(usual), .sum_weight = SumWeight{1, 1}, .job_id = job_id};
      if (change_.site != member->shard.name) member->task.row_spec.site = change_.site;
      const RowSpec& row_spec = member->task.row_spec;
      if (member->request.weight.value_or(1) != 1 || !row_spec.weight_column.empty() ||
          row_spec.linear_operator != identity_operator)
        refuse(
            "--epsilon takes no weights or --operator, which would let one row move the sums by more than "
            "the ranges allow");
      if (federation_.is_study() && member->rank == 0)
        refuse(
            "under --epsilon, each run of the lead would draw new noise for its own shard; put the lead on "
            "the roster, and join");
      const std::string& name = change_.site.empty() ? member->shard.name : change_.site;
      if (ledger.find(name) == nullptr) continue;
      refuse_about({.site = name},
                   "site {}: the model has it already, and a row that went in twice would have less privacy "
                   "than the model states. If these are other people, name a new site with --site",
                   name);
    }
  }

  Model new_model(const Basis& basis) const override { return empty_private_model(basis); }

  std::string read(const Model& model) override {
    check_members(model);
    for (const Member* member : federation_.members())
      change_.shards.push_back({.name = member->shard.name,
                                .parts = {{.name = member->shard.name,
                                           .folder = member->folder,
                                           .dropped_withheld = true,
                                           .where = member->task.row_spec.where}}});
    Tuning tuning = model.tuning;
    change_.tuning.apply(tuning, model.layout());
    plan_entries(model.ledger, change_);

    federation_.run(model.basis, GridPass{model.privacy.value().grid});
    return "";
  }

  void apply(Model& model) override {
    Sums total = federation_.sum(
        {.segment = false, .values = static_cast<std::uint32_t>(model.privacy->sums.packed().size())});
    bool all_told = federation_.ranks() == 1 || options_.node.holds_all_rows;
    for (const Member* member : federation_.members()) {
      all_told = all_told && !member->survey.rules;
      for (const std::string& note : member->report.notes)
        warn_({Warning::data, fmt::format("site {}: {}", member->shard.name, note)});
    }
    if (!all_told && !federation_.is_study() && !options_.node.preview)
      warn_({Warning::privacy,
             "only each site's own log says how many of its rows were clipped or left out: "
             "~/.local/state/fedric/site.log, by default"});
    std::ranges::for_each(apply_change(model, change_, std::move(total)), warn_);
  }

 private:
  void check_members(const Model& model) const {
    const auto names = model.levels.find(std::string(site_column));
    for (const Member* member : members_) {
      const std::string& name =
          member->task.row_spec.site.empty() ? member->shard.name : member->task.row_spec.site;
      if (member->repeats)
        refuse_about({.site = name},
                     "site {}: it is the same file as another site, so its rows would get half the noise "
                     "that they need",
                     name);
      if (names != model.levels.end() && !member->survey.has_site_column &&
          !names->second.contains(level_key(model.basis, level_label(name))))
        refuse_about({.site = name}, "site {}: the formula has the term site, whose --levels lack this name",
                     name);
    }
    const auto own = std::ranges::count(members_, 0, [](const Member* member) { return member->rank; });
    const auto others = std::ssize(members_) - own;
    if (others > 0 && others < noise_.honest_sites && !options_.node.holds_all_rows)
      warn_({Warning::privacy,
             fmt::format("rank 0 draws the noise of {} of the sites, so the guarantee does not hold against "
                         "rank 0 itself; --honest-sites {} would",
                         own, others)});
  }

  Federation& federation_;
  const RankOptions& options_ = federation_.options();
  Change change_;
  const Warn& warn_;
  const Noise& noise_ = change_.noise.value();
  const std::vector<Member*> members_ = federation_.members();
};

}  // namespace

std::unique_ptr<Summation> noisy_sums(Federation& federation, Change change, const Warn& warn) {
  return std::make_unique<NoisySums>(federation, std::move(change), warn);
}

Model empty_private_model(const Basis& basis) {
  Model model = empty_model(basis);
  model.levels = public_levels(basis);
  const Grid grid = public_grid(model.layout());
  model.privacy = Privacy{.grid = grid, .sums = Segment(grid.steps.size())};
  return model;
}

}  // namespace fedric
