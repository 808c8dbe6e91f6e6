#include <algorithm>

#include "jobs/checks/codings.h"
#include "jobs/checks/scale_check.h"
#include "jobs/checks/warnings.h"
#include "jobs/summation.h"
#include "node/disclosure/counts.h"
#include "node/passes/scale_pass.h"
#include "support/text.h"

namespace fedric {
namespace {

class ExactSums final : public Summation {
 public:
  ExactSums(Federation& federation, Change change, const Warn& warn)
      : federation_(federation), change_(std::move(change)), warn_(warn) {}

  void describe(JobDescription& job) override {
    job.passes = {std::string(GramPass::name)};
    if (change_.operation == Operation::add) job.passes.emplace_back(ScalePass::name);
  }

  // The weight of new rows is known now. That of others comes with their fingerprint.
  void assign_tasks(const Ledger& ledger, const RowSpec& usual) override {
    for (Member* member : federation_.members()) {
      const Site* const likely = likely_site(ledger, *member);
      member->task = {.row_spec = member->request.row_spec(likely != nullptr ? likely->row_spec() : usual)};
      if (change_.site != member->shard.name) member->task.row_spec.site = change_.site;
      if (change_.operation == Operation::reweight && !member->request.weight)
        refuse("--weight is required; see --help");
      if (change_.operation != Operation::add || member->survey.model_shard) continue;
      member->task.sum_weight = SumWeight::between(
          0, likely != nullptr ? likely->weight_of_new_rows() : member->request.weight.value_or(1));
    }
  }

  std::string read(const Model& model) override {
    assign_tasks(model.ledger, model.row_spec());
    const Site* const trimmed =
        change_.operation == Operation::forget ? model.ledger.find(change_.site) : nullptr;
    for (Member* member : federation_.members()) {
      if (member->survey.model_shard && options_.integrator.method != Integrator::exact)
        refuse("site {}: rk4 and rls need rows, which a model does not have; use --integrator exact",
               member->shard.name);
      if (!read_as_before(*member, likely_site(model.ledger, *member)))
        refuse_about({.site = member->shard.name},
                     "site {}: under a policy it cannot match its rows with a model that has since lost some "
                     "columns; change the larger model, and then use tune --formula again",
                     member->shard.name);
      if (trimmed != nullptr && member->survey.rules) member->task.remainder = Remainder::of(model, *trimmed);
    }
    // A shard's row options are in the ledger, under a fingerprint that only reading it gives. So the first
    // tasks go by its name and are revised from the reports. A site reads again only if they were wrong.
    constexpr int most_runs = 3;
    const GramPass pass = gram_pass_for(model, change_.operation, federation_.members());
    std::string ambiguous;
    for (int run = 1; ambiguous.empty() && federation_.run(model.basis, pass); ++run) {
      if (run > most_runs) fail("a shard changed while it was being read");
      for (const Member* member : federation_.members())
        ambiguous = std::max(ambiguous, member->report.ambiguous);
      if (ambiguous.empty()) revise_tasks(model);
    }
    return ambiguous;
  }

  void apply(Model& model) override {
    if (options_.integrator.method != Integrator::exact && federation_.ranks() > 1)
      warn_({Warning::privacy,
             "rk4 and rls cannot be masked: each rank sees the state of the ranks before it"});

    for (const Member* member : federation_.failed())
      change_.skipped.push_back({member->shard.name, printable(member->reason)});

    const bool logs_weights = std::ranges::any_of(change_.shards, &ChangedShard::logs_weights);
    // Σ log w comes first. The sums that follow it are of use only if every site has them.
    std::uint32_t values = UINT32_MAX;
    for (const Member* member : federation_.members()) values = std::min(values, member->report.shape.values);
    // A model may have learned rows with a covariance, which mixes the cells of a factor.
    const bool of_rows = std::ranges::none_of(change_.shards, &ChangedShard::is_model);
    Sums total = federation_.sum({.values = logs_weights ? std::max(values, 1U) : 0U, .of_rows = of_rows},
                                 model.levels);
    federation_.drop_sums();
    if (federation_.is_pooled()) {
      change_.pooled_rows = total.rows;
      // The plan may declare levels that no row has.
      for (auto& [column, levels] : total.levels)
        std::erase_if(levels, [](const auto& level) { return level.second.rows == 0; });
      const Layout layout(model.basis, total.levels);
      total.segment.arrange(layout.keys());
      if (const std::string missing = missing_reference(model.basis, total.levels); !missing.empty())
        refuse("{}", missing);
    }
    pass_on_notes(federation_, warn_);
    const bool adds = change_.operation == Operation::add, compares = adds && !options_.node.holds_all_rows;
    if (adds) note_conditions(model);
    check_total(model, total);
    if (compares || (adds && options_.node.compares_scales))
      scales_ = ScaleCheck(model, total, federation_.members());
    if (adds) warn_of(warn_, Warning::levels, misspelt_levels(model.levels, total.levels));
    if (adds) warn_of(warn_, Warning::units, unequal_units(model.basis, federation_.members()));
    const std::string classes = model.basis.classes() ? model.class_column() : "";
    if (compares && !federation_.is_pooled())
      warn_of(warn_, Warning::levels, unshared_levels(model.levels, federation_.members(), classes));

    const auto through_rows = [&](RiccatiState& state) { federation_.integrate(model.levels, state); };
    std::ranges::for_each(apply_change(model, change_, std::move(total), through_rows), warn_);
  }

  void finish(const Model& model) override {
    warn_of(warn_, Warning::units, scales_.run(federation_, model.basis));
  }

 private:
  const Site* likely_site(const Ledger& ledger, const Member& member) const {
    return change_.site.empty() && change_.operation != Operation::add ? namesake(ledger, member)
                                                                       : ledger.find(change_.site);
  }

  void revise_tasks(const Model& model) {
    const std::vector<Member*> members = federation_.members();
    change_.shards.clear();
    for (const Member* member : members)
      change_.shards.push_back(changed_shard(*member, options_.node.precision));
    // The sites have told no count or fingerprint, and their rows may not have passed the rules alone.
    for (std::size_t k = 0; federation_.is_pooled() && k < members.size(); ++k) {
      change_.allow_duplicates = true;
      change_.shards[k].logs_weights = members[k]->task.row_spec.is_weighted();
      Site& site = change_.shards[k].parts.at(0);
      site.dropped_withheld = true;
      site.added.clear();
      site.rules.reset();
    }
    const std::vector<Entry> entries = plan_entries(model.ledger, change_);
    for (std::size_t k = 0; k < members.size(); ++k) {
      members[k]->task.sum_weight = entries[k].sum_weight;
      if (!entries[k].sites.empty()) name_site(*members[k], model.basis, entries[k].sites.front());
      if (!members[k]->survey.model_shard)
        members[k]->task.row_spec.linear_operator = entries[k].linear_operator;
    }
  }

  /// Tells where the model's --where, which nobody typed, holds for a first site or fails to for a later one.
  void note_conditions(const Model& model) {
    const auto is_other = [&](const Site& site) { return site.where != model.where; };
    for (const Member* member : federation_.members()) {
      const std::optional<ModelShard>& model_shard = member->survey.model_shard;
      if (model.where.empty() || member->request.where) continue;
      if (model_shard && std::ranges::any_of(model_shard->sites, is_other)) {
        warn_({Warning::job,
               fmt::format("site {}: it is a model, so all its rows count, and not only those where {}",
                           member->shard.name, model.where)});
      } else if (!model_shard && model.ledger.history.empty() && !options_.node.holds_all_rows) {
        warn_({Warning::job, fmt::format("site {}: as in the first model, only the rows where {} count",
                                         member->shard.name, model.where)});
      }
    }
  }

  void check_total(const Model& model, const Sums& total) {
    const std::vector<Member*> members = federation_.members();
    for (const Member* member : members) {
      // Each site has checked what its own shard leaves, but not what all of them do.
      if (!member->task.remainder || members.size() == 1) continue;
      try {
        check_remainder(*member->survey.rules, model.basis, *member->task.remainder, total, {1, 1});
      } catch (const InputError& error) {
        Fault::of(error).at_site(change_.site).raise();
      }
    }
    const bool shared = federation_.ranks() > 1 || !model.ledger.history.empty();
    const auto under_rules = [](const Member* member) { return member->survey.rules.has_value(); };
    if (!shared || options_.node.holds_all_rows || std::ranges::all_of(members, under_rules)) return;
    warn_of(warn_, Warning::privacy, exposed_rows(model.basis, total, members));
  }

  Federation& federation_;
  const RankOptions& options_ = federation_.options();
  Change change_;
  const Warn& warn_;
  ScaleCheck scales_;
};

}  // namespace

std::unique_ptr<Summation> exact_sums(Federation& federation, Change change, const Warn& warn) {
  return std::make_unique<ExactSums>(federation, std::move(change), warn);
}

}  // namespace fedric
