#include "jobs/change.h"

#include <algorithm>

#include "basis/evaluator.h"
#include "jobs/checks/codings.h"
#include "jobs/checks/exposure.h"
#include "jobs/checks/levels.h"
#include "jobs/checks/scales.h"
#include "jobs/later_rounds.h"
#include "jobs/noisy_change.h"
#include "model/solve.h"
#include "node/disclosure/counts.h"
#include "node/passes/scale_pass.h"
#include "support/text.h"

namespace fedric {
namespace {

/// Checks the options that train, tune and the other changes share. Returns whether they leave a penalty.
bool check_change(const Kind& kind, const Tuning& before, const ChangeRequest& request,
                  const IntegratorOptions& integrator) {
  request.tuning.validate();
  const std::vector<std::string> penalties = request.tuning.penalties_after(before);
  for (const std::string& option : penalties) demand_option(kind, option);
  if (integrator.method != Integrator::exact) demand_option(kind, "integrator");
  if (request.noise.given()) demand_option(kind, "epsilon");
  for (const SiteRequest& shard : request.shards) {
    if (shard.linear_operator.value_or("u") != identity_operator) demand_option(kind, "operator");
  }
  return !penalties.empty();
}

JobDescription describe_job(const std::string& command, Operation operation, const BasisSpec& spec,
                            bool settled) {
  JobDescription job{command, spec, settled, {std::string(GramPass::name)}};
  if (operation == Operation::add) job.passes.emplace_back(ScalePass::name);
  return job;
}

/// Gives each member its first task. The weight of new rows is known; that of others comes with their
/// fingerprint.
void assign_tasks(Federation& federation, const Ledger& ledger, const RowSpec& usual, Operation operation,
                  const std::string& site) {
  for (Member* member : federation.members()) {
    const Site* likely = ledger.find(site);
    if (site.empty() && operation != Operation::add) likely = namesake(ledger, *member);
    member->task = {.row_spec = chosen_row_spec(*member, likely != nullptr ? likely->row_spec() : usual)};
    if (site != member->shard.name) member->task.row_spec.site = site;
    if (operation == Operation::reweight && !member->request.weight)
      refuse("--weight is required; see --help");
    if (operation != Operation::add || member->survey.model_shard) continue;
    member->task.sum_weight = SumWeight::between(
        0, likely != nullptr ? likely->weight_of_new_rows() : member->request.weight.value_or(1));
  }
}

/// One change to one model, from the first pass to the solution.
class ChangeJob {
 public:
  /// The sites have been surveyed.
  ChangeJob(Federation& federation, Model& model, Operation operation, const std::string& command,
            const ChangeRequest& request)
      : federation_(federation),
        model_(model),
        options_(federation.options()),
        lazy_(request.lazy),
        change_{.operation = operation,
                .command = command,
                .site = request.site,
                .allow_duplicates = request.allow_duplicates,
                .tuning = request.tuning,
                .integrator = options_.integrator,
                .merges_like_events = request.lazy} {}

  /// Has the sites read their shards. Returns "", or a column whose kind a site has found to be in doubt.
  std::string read() {
    assign_tasks(federation_, model_.ledger, model_.row_spec(), change_.operation, change_.site);
    const Site* const trimmed =
        change_.operation == Operation::forget ? model_.ledger.find(change_.site) : nullptr;
    for (Member* member : federation_.members()) {
      if (member->survey.model_shard && options_.integrator.method != Integrator::exact) {
        refuse("site {}: rk4 and rls need rows, which a model does not have; use --integrator exact",
               member->shard.name);
      }
      if (trimmed != nullptr && member->survey.rules)
        member->task.remainder = Remainder::of(model_, *trimmed);
    }
    std::string ambiguous;
    run_until_settled(federation_, model_.basis,
                      gram_pass_for(model_, change_.operation, federation_.members()), [&] {
                        for (const Member* member : federation_.members())
                          ambiguous = std::max(ambiguous, member->report.ambiguous);
                        if (ambiguous.empty()) revise_tasks();
                        return ambiguous.empty();
                      });
    return ambiguous;
  }

  /// `later` may be null.
  void finish(const Notify& notify, LaterRounds* later = nullptr) {
    if (options_.integrator.method != Integrator::exact && federation_.ranks() > 1)
      notify("rk4 and rls cannot be masked: each rank sees the state of the ranks before it");

    for (const Member* member : federation_.failed())
      change_.skipped.push_back({member->shard.name, printable(member->reason)});

    const bool logs_weights = std::ranges::any_of(change_.shards, &ChangedShard::logs_weights);
    // A model may have learned rows with a covariance, which mixes the cells of a factor.
    const bool of_rows = std::ranges::none_of(change_.shards, &ChangedShard::is_model);
    Sums total = federation_.sum({.values = logs_weights ? 1U : 0U, .of_rows = of_rows}, model_.levels);
    pass_on_notes(federation_, notify);
    if (change_.operation == Operation::add) note_conditions(notify);
    check_total(total, notify);
    const bool compares = change_.operation == Operation::add && !options_.node.holds_all_rows;
    const ScaleCheck scales = compares ? ScaleCheck(model_, total, federation_.members()) : ScaleCheck();
    if (change_.operation == Operation::add) {
      for (const std::string& warning : misspelt_levels(model_.levels, total.levels)) notify(warning);
    }
    if (compares) {
      for (const std::string& warning : unshared_levels(model_.levels, federation_.members()))
        notify(warning);
    }

    const auto through_rows = [&](RiccatiState& state) { federation_.integrate(model_.levels, state); };
    for (const std::string& note : apply_change(model_, change_, std::move(total), through_rows))
      notify(note);
    if (later != nullptr && !options_.node.preview) later->run(model_);
    for (const std::string& warning : scales.run(federation_, model_.basis)) notify(warning);
    if (!lazy_) solve(model_);
  }

 private:
  void revise_tasks() {
    const std::vector<Member*> members = federation_.members();
    change_.shards.clear();
    for (const Member* member : members)
      change_.shards.push_back(changed_shard(*member, options_.node.precision));
    const std::vector<Entry> entries = plan_entries(model_.ledger, change_);
    for (std::size_t k = 0; k < members.size(); ++k) {
      members[k]->task.sum_weight = entries[k].sum_weight;
      if (!entries[k].sites.empty()) name_site(*members[k], model_.basis, entries[k].sites.front());
      if (!members[k]->survey.model_shard)
        members[k]->task.row_spec.linear_operator = entries[k].linear_operator;
    }
  }

  /// Tells where the model's --where, which nobody typed, holds for a first site or fails to for a later one.
  void note_conditions(const Notify& notify) {
    const auto is_other = [&](const Site& site) { return site.where != model_.where; };
    for (const Member* member : federation_.members()) {
      const std::optional<ModelShard>& model_shard = member->survey.model_shard;
      if (model_.where.empty() || member->request.where) continue;
      if (model_shard && std::ranges::any_of(model_shard->sites, is_other)) {
        notify(fmt::format("site {}: it is a model, so all its rows count, and not only those where {}",
                           member->shard.name, model_.where));
      } else if (!model_shard && model_.ledger.history.empty()) {
        notify(fmt::format("site {}: as in the first model, only the rows where {} count", member->shard.name,
                           model_.where));
      }
    }
  }

  void check_total(const Sums& total, const Notify& notify) {
    const std::vector<Member*> members = federation_.members();
    for (const Member* member : members) {
      // Each site has checked what its own shard leaves, but not what all of them do.
      if (!member->task.remainder || members.size() == 1) continue;
      try {
        check_remainder(*member->survey.rules, model_.basis, *member->task.remainder, total, {1, 1});
      } catch (const InputError& error) {
        Fault::of(error).at_site(change_.site).raise();
      }
    }
    const bool shared = federation_.ranks() > 1 || !model_.ledger.history.empty();
    const auto under_rules = [](const Member* member) { return member->survey.rules.has_value(); };
    if (!shared || options_.node.holds_all_rows || std::ranges::all_of(members, under_rules)) return;
    for (const std::string& warning : exposed_rows(model_.basis, total, members)) notify(warning);
  }

  Federation& federation_;
  Model& model_;
  const RankOptions& options_;
  bool lazy_;
  Change change_;
};

}  // namespace

void check_request(const TrainRequest& request, const IntegratorOptions& integrator) {
  const Kind& kind = kind_of(request.spec);
  const bool is_penalised = check_change(kind, request.tuning, request.change, integrator);
  const std::string& errors = request.fit.errors;
  if (request.row_spec.linear_operator != identity_operator) demand_option(kind, "operator");
  if (request.fit.ml) demand_option(kind, "ml");
  if (errors.empty()) return;
  demand_option(kind, request.spec.cluster.empty() ? "errors" : "cluster");
  if (!request.spec.cluster.empty() && (errors == "hc2" || errors == "hc3"))
    refuse("--cluster goes with --errors hc0 or hc1");
  if (is_penalised) refuse("robust errors are not valid under a penalty; leave out --errors and --cluster");
  if (integrator.method != Integrator::exact) refuse("robust errors need --integrator exact");
  if (request.change.noise.given())
    refuse(
        "--epsilon is for linear models with no --errors or --cluster, which would need more sums of the "
        "rows than the one that has noise");
}

Model train(Federation& federation, const TrainRequest& request, const Notify& notify) {
  check_request(request, federation.options().integrator);
  federation.assign_shards(request.change.shards);
  if (request.change.noise.given()) return train_with_noise(federation, request, notify);
  LaterRounds later(federation, request.spec, request.fit, notify);
  JobDescription job = describe_job(request.command, Operation::add, request.spec, request.settled);
  job.passes.insert(job.passes.end(), later.passes().begin(), later.passes().end());
  // A column of weights is not a predictor.
  std::vector<std::string> auxiliary{request.row_spec.weight_column};
  for (const Member* member : federation.members())
    auxiliary.push_back(member->request.weight_column.value_or(""));

  std::optional<Model> model;
  std::optional<ChangeJob> change_job;
  resolve_column_types([&](const std::vector<std::string>& ambiguous) {
    assign_tasks(federation, {}, request.row_spec, Operation::add, "");
    const std::vector<SiteSurvey> surveys = federation.survey(job, ambiguous);
    BasisSpec spec = request.spec;
    std::string doubt = ambiguous_column(ambiguous, [&] {
      request.settled ? check_kinds(spec, surveys) : agree_on_columns(spec, surveys, auxiliary);
    });
    if (!doubt.empty()) return doubt;
    later.check_members();
    model = empty_model(Basis(std::move(spec)));
    model->tuning = request.tuning;
    model->linear_operator = request.row_spec.linear_operator;
    model->weight_column = request.row_spec.weight_column;
    model->where = request.row_spec.where;
    return change_job.emplace(federation, *model, Operation::add, request.command, request.change).read();
  });
  if (!request.settled) {
    LevelTable levels;
    for (const Member* member : federation.members()) merge_levels(levels, member->report.levels, 0);
    if (const std::string missing = missing_reference(model->basis, levels);
        !missing.empty() && !federation.options().node.preview)
      refuse("{}", missing);
    for (const std::string& note : formula_notes(model->basis, federation.members())) notify(note);
  }
  change_job->finish(notify, &later);
  return std::move(*model);
}

void change(Federation& federation, Model& model, Operation operation, const ChangeRequest& request,
            const Notify& notify) {
  const std::string command = operation == Operation::add      ? "add"
                              : operation == Operation::forget ? "forget"
                                                               : "reweight";
  model.kind().demand_command(command);
  check_change(model.kind(), model.tuning, request, federation.options().integrator);
  if (operation != Operation::add) model.demand_exact(command);
  federation.assign_shards(request.shards);
  if (model.privacy || request.noise.given()) return add_with_noise(federation, model, request, notify);
  assign_tasks(federation, model.ledger, model.row_spec(), operation, request.site);
  survey_for(federation, describe_job(command, operation, model.basis.spec(), true));
  ChangeJob change_job(federation, model, operation, command, request);
  if (!change_job.read().empty()) fail("a site doubts the kind of a column that the model has settled");
  change_job.finish(notify);
}

std::vector<std::string> tune(Model& model, const TuningRequest& request, const IntegratorOptions& integrator,
                              bool lazy) {
  model.kind().demand_command("tune");
  check_change(model.kind(), model.tuning, {.tuning = request}, integrator);
  std::vector<std::string> notes = apply_change(model,
                                                {.operation = Operation::tune,
                                                 .command = "tune",
                                                 .tuning = request,
                                                 .integrator = integrator,
                                                 .merges_like_events = lazy},
                                                {});
  if (!lazy) solve(model);
  return notes;
}

Operation operation_of(const std::string& command) {
  if (command == "add") return Operation::add;
  if (command == "forget") return Operation::forget;
  if (command != "reweight") refuse("'{}' is not one of add, forget and reweight", command);
  return Operation::reweight;
}

}  // namespace fedric
