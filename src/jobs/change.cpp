#include "jobs/change.h"

#include <algorithm>

#include "basis/propensity.h"
#include "jobs/checks/codings.h"
#include "jobs/folds.h"
#include "jobs/later_rounds.h"
#include "jobs/summation.h"
#include "model/solve.h"
#include "model/statistics/input_range.h"

namespace fedric {
namespace {

/// Returns whether the model will have a penalty. Throws InputError unless its kind declares that one.
bool check_penalties(const Kind& kind, const Tuning& before, const TuningRequest& request) {
  request.validate();
  const std::vector<std::string> penalties = request.penalties_after(before);
  for (const std::string& option : penalties) demand_option(kind, option);
  return !penalties.empty();
}

/// `privacy` is that of the model to change, or of none.
std::unique_ptr<Summation> summation_for(Federation& federation, Operation operation,
                                         const std::string& command, const ChangeRequest& request,
                                         const std::optional<Privacy>& privacy, const Warn& warn) {
  federation.assign_shards(request.shards);
  Change change{.operation = operation,
                .command = command,
                .site = request.site,
                .joins_namesakes = federation.options().node.keeps_sums,
                .allow_duplicates = request.allow_duplicates,
                .tuning = request.tuning,
                .integrator = federation.options().integrator,
                .calibrated = request.calibrated};
  if (!privacy && !request.noise.given()) {
    change.merges_like_events = request.lazy;
    return exact_sums(federation, std::move(change), warn);
  }
  change.noise = request.noise.for_sites(std::ssize(federation.members()),
                                         privacy ? privacy->releases.back().noise : Noise());
  return noisy_sums(federation, std::move(change), warn);
}

/// A survey's error about a column says that it is missing. In what looks like a curve, it may be a
/// parameter.
std::vector<SiteSurvey> survey_to_train(Federation& federation, const JobDescription& job,
                                        const std::vector<std::string>& ambiguous) {
  try {
    return federation.survey(job, ambiguous);
  } catch (const InputError& error) {
    const std::string& formula = job.spec.formula;
    const std::string right = formula.substr(formula.find('~') + 1);
    const bool is_curve = !job.spec.parameters.empty() || right.find("exp(") != right.npos ||
                          right.find_first_of("/^") != right.npos;
    if (error.column().empty() || !is_curve || right.find(error.column()) == right.npos) throw;
    Fault fault = Fault::of(error);
    fault.message += fmt::format("{} If it is a parameter, give it a starting value with --parameters",
                                 fault.message.ends_with('?') ? "" : ".");
    fault.raise();
  }
}

void check_sums_request(const TrainRequest& request, const RankOptions& options) {
  if (!request.change.tuning.describe().empty() || !request.change.calibrated.empty())
    refuse("Sums have no penalty and no calibrated range; give those to solve");
  if (!request.fit.errors.empty() || request.change.noise.given() ||
      options.integrator.method != Integrator::exact)
    refuse("Sums go with none of --errors, --cluster, --epsilon and --integrator");
}

}  // namespace

void check_not_cross_validated(const TuningRequest& request) {
  if (const std::string option = request.cross_validated(); !option.empty())
    refuse("{} needs all the rows, so only train has it; give a number{}", option,
           request.cv_ridge ? ", or --ridge auto" : "");
}

void check_request(const TrainRequest& request, const IntegratorOptions& integrator) {
  const bool is_penalised = check_penalties(kind_of(request.spec), request.tuning, request.change.tuning);
  kind_of(request.spec).check_fit(request.spec, request.fit);
  const std::string& errors = request.fit.errors;
  if (request.change.noise.given() && !request.change.noise.epsilon)
    refuse("--delta and --honest-sites go with --epsilon");
  if (errors.empty()) return;
  if (!request.spec.cluster.empty() && (errors == "hc2" || errors == "hc3"))
    refuse("--cluster goes with --errors hc0 or hc1");
  if (is_penalised)
    refuse("robust errors are not valid under a penalty; {}",
           Propensity::formula_in(request.row_spec.weight_column) ? "give --errors classical"
                                                                  : "leave out --errors and --cluster");
  if (integrator.method != Integrator::exact) refuse("robust errors need --integrator exact");
  if (request.change.noise.given())
    refuse(
        "--epsilon is for linear models with no --errors or --cluster, which would need more sums of the "
        "rows than the one that has noise");
}

Model train(Federation& federation, const TrainRequest& request, const Warn& warn) {
  check_request(request, federation.options().integrator);
  const bool keeps_sums = federation.options().node.keeps_sums;
  if (keeps_sums) check_sums_request(request, federation.options());
  const auto sums = summation_for(federation, Operation::add, request.command, request.change, {}, warn);
  LaterRounds later(federation, request.spec, request.fit, warn);
  JobDescription job{request.command, request.spec, request.settled};
  sums->describe(job);
  describe_folds(job, federation, request.change);
  job.passes.insert(job.passes.end(), later.passes().begin(), later.passes().end());
  // A column of weights is not a predictor.
  std::vector<std::string> auxiliary = request.row_spec.weighting();
  for (const Member* member : federation.members())
    std::ranges::copy(member->request.row_spec({}).weighting(), std::back_inserter(auxiliary));

  std::optional<Model> model;
  resolve_column_types([&](const std::vector<std::string>& ambiguous) {
    sums->assign_tasks({}, request.row_spec);
    const std::vector<SiteSurvey> surveys = survey_to_train(federation, job, ambiguous);
    BasisSpec spec = request.spec;
    std::string doubt = ambiguous_column(ambiguous, [&] {
      request.settled ? check_kinds(spec, surveys) : agree_on_columns(spec, surveys, auxiliary);
    });
    if (!doubt.empty()) return doubt;
    later.check_members();
    model = sums->new_model(keeps_sums ? Basis::shared(spec) : Basis(spec));
    if (keeps_sums) {
      if (!model->kind().declared.serves_as_shard)
        refuse("{} has no Sums, since the sums of its rows do not settle its fit",
               model->kind().declared.noun);
      model->keep_sums(model->named_state());
    }
    model->tuning = request.tuning;
    model->linear_operator = request.row_spec.linear_operator;
    model->weight_column = request.row_spec.weight_column;
    model->where = request.row_spec.where;
    model->uncertainty = request.row_spec.uncertainty;
    declare_ranges(*model, request.change.calibrated);
    for (const std::string& input : model->basis.spec().uncertain_inputs)
      numeric_input(model->basis, input, "uncertainty-of");
    return sums->read(*model);
  });
  if (!request.settled && !model->privacy) {
    LevelTable levels;
    for (const Member* member : federation.members()) merge_levels(levels, member->report.levels, 0);
    if (const std::string missing = missing_reference(model->basis, levels);
        !missing.empty() && !federation.options().node.preview && !keeps_sums)
      refuse("{}", missing);
    warn_of(warn, Warning::formula, formula_notes(model->basis, federation.members()));
  }
  for (const Member* member : federation.members()) {
    const std::optional<ModelShard>& shard = member->survey.model_shard;
    if (!shard || request.change.lazy) continue;
    if (shard->has_robust_errors)
      warn({Warning::estimates,
            fmt::format("site {}: its model has robust errors, but those need the rows; the new model has "
                        "classical ones",
                        member->shard.name)});
    if (shard->is_penalised && request.change.tuning.describe().empty())
      warn({Warning::estimates,
            fmt::format(
                "site {}: its model has a penalty, but only its rows count here; give the new model its own "
                "--ridge or --penalty, or --ridge 0 for none",
                member->shard.name)});
  }
  sums->apply(*model);
  if (!federation.options().node.preview) {
    cross_validate(federation, *model, request.change.tuning, warn);
    later.run(*model);
  }
  sums->finish(*model);
  if (!request.change.lazy) solve(*model, request.change.wanted);
  return std::move(*model);
}

void change(Federation& federation, Model& model, Operation operation, const ChangeRequest& request,
            const Warn& warn) {
  const std::string command = operation == Operation::add      ? "add"
                              : operation == Operation::forget ? "forget"
                                                               : "reweight";
  model.kind().demand_command(command);
  check_not_cross_validated(request.tuning);
  check_penalties(model.kind(), model.tuning, request.tuning);
  if (operation != Operation::add || model.ledger.pooled_rows) model.demand_exact(command);
  if (request.noise.given() && !model.privacy)
    refuse(
        "this model holds exact sums, which noise on further sites would not protect; train all the sites "
        "with --epsilon");
  const auto sums = summation_for(federation, operation, command, request, model.privacy, warn);
  JobDescription job{command, model.basis.spec(), true};
  sums->describe(job);
  sums->assign_tasks(model.ledger, model.row_spec());
  survey_for(federation, job);
  if (!sums->read(model).empty())
    fail("a site finds a column's type ambiguous, but the model has settled it");
  sums->apply(model);
  sums->finish(model);
  if (!request.lazy) solve(model, request.wanted);
}

std::vector<Warning> tune(Model& model, const TuningRequest& request, const IntegratorOptions& integrator,
                          bool lazy, const CalibratedRanges& calibrated, SolveFor wanted,
                          const std::string& formula) {
  model.kind().demand_command("tune");
  check_not_cross_validated(request);
  check_penalties(model.kind(), model.tuning, request);
  std::vector<Warning> notes = apply_change(model,
                                            {.operation = Operation::tune,
                                             .command = "tune",
                                             .tuning = request,
                                             .integrator = integrator,
                                             .merges_like_events = lazy,
                                             .calibrated = calibrated,
                                             .formula = formula},
                                            {});
  if (!lazy) solve(model, wanted);
  return notes;
}

}  // namespace fedric
