#include "coordinator/calibrate.h"

#include <algorithm>
#include <set>

#include "coordinator/exposure.h"
#include "coordinator/tasks.h"
#include "core/text.h"
#include "store/solve.h"

namespace fedric {
namespace {

/// One guess, and one correction; a shard that needs more is changing under the job.
constexpr int most_readings = 2;

Model empty_model(const Basis& basis, const Measure& measure) {
  Model model(basis);
  model.linear_operator = measure.linear_operator;
  model.weight_column = measure.weight_column;
  return model;
}

void survey_for(Federation& federation, const Model& model, const std::vector<SiteRequest>& shards) {
  check_kinds(model.basis.spec(), federation.survey(shards, column_names(model.basis), false));
}

/// As 0 or 1, a boolean gives R's model wherever R would drop its first level.
void note_booleans(const Basis& basis, const std::vector<SiteSurvey>& surveys, const Notify& notify) {
  if (basis.has_intercept() && basis.spec().formula.find_first_of(":/%") == std::string::npos) return;
  std::set<std::string> booleans;
  for (const auto& [site, survey] : surveys) {
    for (std::size_t k = 0; k < survey.columns.size(); ++k) {
      if (survey.kinds[k] == ColumnKind::boolean) booleans.insert(fold(survey.columns[k]));
    }
  }
  for (const Variable& variable : std::span(basis.variables()).first(basis.inputs())) {
    if (variable.role != Role::number || !booleans.contains(fold(variable.name))) continue;
    notify(
        fmt::format("the boolean '{0}' is the number 0 or 1; in an interaction or with no intercept, R's "
                    "model is that of C(`{0}`)",
                    variable.name));
  }
}

/// A list is kept by term name, and a level's term is its difference from the reference level.
void note_lists(const Model& model, const TuningRequest& request, const Notify& notify) {
  const Tuning& tuning = model.tuning;
  const bool kept_list = (request.prior.empty() && !tuning.prior.by_term.empty()) ||
                         (request.linear.empty() && !tuning.linear.by_term.empty()) ||
                         (request.lower.empty() && !tuning.lower.by_term.empty()) ||
                         (request.upper.empty() && !tuning.upper.by_term.empty());
  if (!kept_list || model.estimates.terms == model.layout().terms()) return;
  notify(
      "the levels have changed, and perhaps the reference level; check that the model's list of priors or "
      "bounds still means what it did");
}

void pass_on_notes(Federation& federation, const Notify& notify) {
  for (const SkippedSite& site : federation.skipped())
    notify(fmt::format("skipped site {}: {}", site.name, site.reason));
  for (const Member* member : federation.members()) {
    const Report& report = member->report;
    for (const std::string& note : report.notes) notify(fmt::format("site {}: {}", member->shard.name, note));
    if (report.dropped == 0) continue;
    notify(fmt::format("site {}: dropped {} of {} rows, for a missing value{}", member->shard.name,
                       report.dropped, report.dropped + report.rows,
                       member->task.measure.weight_column.empty() ? "" : " or a weight of 0"));
  }
}

/// Reads the shards, and makes their changes in the ledger.
std::vector<Entry> read_shards(Federation& federation, Model& model, Verb verb,
                               const ChangeRequest& request) {
  const RankOptions& options = federation.options();
  Ledger ledger = model.ledger;
  for (Member* member : federation.members()) {
    if (member->survey.stand_in && options.integrator.method != Integrator::exact) {
      refuse("site {}: rk4 and rls need rows, which a model does not have; use --integrator exact",
             member->shard.name);
    }
    member->task = member->survey.stand_in
                       ? enter(ledger, *member, verb, request, options.node.precision).task
                       : guess_task(model, *member, verb, request.site);
  }
  std::vector<Entry> entries;
  for (int reading = 1; federation.condense(model.basis); ++reading) {
    if (reading > most_readings) fail("a shard changed while it was being read");
    ledger = model.ledger;
    entries.clear();
    for (Member* member : federation.members()) {
      entries.push_back(enter(ledger, *member, verb, request, options.node.precision));
      member->task = entries.back().task;
    }
  }
  model.ledger = std::move(ledger);
  return entries;
}

std::string event_detail(Verb verb, const ChangeRequest& request, const std::vector<Entry>& entries,
                         const Ledger& ledger, Integrator method) {
  std::vector<std::string> sites;
  for (const Entry& entry : entries) {
    for (const std::string& name : entry.sites) {
      const Site* const site = ledger.find(name);
      const bool weighted =
          site != nullptr && (verb == Verb::reweight || (verb == Verb::add && site->weight != 1));
      sites.push_back(weighted ? fmt::format("{} at weight {}", name, number_text(site->weight)) : name);
    }
  }
  std::string detail = request.site.empty() ? join(sites) : "rows of " + request.site;
  if (const std::string options = request.tuning.describe(); !options.empty()) detail += " " + options;
  if (method != Integrator::exact)
    detail += method == Integrator::rk4 ? " --integrator rk4" : " --integrator rls";
  return detail;
}

void run_change(Federation& federation, Model& model, Verb verb, const std::string& command,
                const ChangeRequest& request, const Notify& notify) {
  const RankOptions& options = federation.options();
  const Integrator method = options.integrator.method;
  const std::optional<Model> before = method == Integrator::exact ? std::nullopt : std::optional(model);
  if (before && federation.ranks() > 1)
    notify("rk4 and rls cannot be masked: each rank sees the state of the ranks before it");

  const std::vector<Entry> entries = read_shards(federation, model, verb, request);
  pass_on_notes(federation, notify);
  Change sum = federation.sum(model.levels);
  for (const Entry& entry : entries) sum.rounding = std::max(sum.rounding, entry.rounding);
  const bool shared = federation.ranks() > 1 || !model.ledger.history.empty();
  if (shared && !options.node.policy && !options.node.simulated) {
    for (const std::string& warning : exposed_rows(model.basis, sum, federation.members())) notify(warning);
  }

  // Whole sites are vouched for by their fingerprints. Some of a site's rows are not.
  const bool partial = verb == Verb::forget && !request.site.empty();
  model.advance(sum, partial);
  sum = {};  // solving a wide model needs the room
  for (const Member* member : federation.members()) {
    if (partial && member->report.policy) check_remainder(*member->report.policy, model, request.site);
  }
  note_lists(model, request.tuning, notify);
  request.tuning.apply(model.tuning, model.layout());
  model.flow.reset();
  if (before) {
    integrate_change(*before, model, options.integrator,
                     [&](RiccatiState& state) { federation.integrate(model.levels, state); });
  }
  for (const SkippedSite& site : federation.skipped()) {
    std::erase_if(model.ledger.skipped,
                  [&](const SkippedSite& earlier) { return earlier.name == site.name; });
    model.ledger.skipped.push_back(
        {site.name, verb == Verb::add ? site.reason : "not changed by " + command + ": " + site.reason});
  }
  model.ledger.record(command, event_detail(verb, request, entries, model.ledger, method));
  solve(model);
}

}  // namespace

Model train(Federation& federation, BasisSpec spec, const Measure& measure, const ChangeRequest& request,
            const Notify& notify) {
  request.tuning.validate();
  const FormulaNeeds needs = formula_needs(spec.formula);
  const std::vector<SiteSurvey> surveys = federation.survey(request.shards, needs.columns, needs.has_dot);

  // A column of weights is not a predictor.
  std::vector<std::string> auxiliary{measure.weight_column};
  for (const Member* member : federation.members())
    auxiliary.push_back(member->request.weight_column.value_or(""));
  agree_on_columns(spec, surveys, auxiliary);
  Model model = empty_model(Basis(std::move(spec)), measure);
  note_booleans(model.basis, surveys, notify);
  run_change(federation, model, Verb::add, "train", request, notify);
  return model;
}

Model train(Federation& federation, const Basis& basis, const Measure& measure, const ChangeRequest& request,
            const Notify& notify, const std::string& command) {
  request.tuning.validate();
  Model model = empty_model(basis, measure);
  survey_for(federation, model, request.shards);
  run_change(federation, model, Verb::add, command, request, notify);
  return model;
}

void change(Federation& federation, Model& model, Verb verb, const ChangeRequest& request,
            const Notify& notify) {
  request.tuning.validate();
  survey_for(federation, model, request.shards);
  run_change(federation, model, verb,
             verb == Verb::add      ? "add"
             : verb == Verb::forget ? "forget"
                                    : "reweight",
             request, notify);
}

std::vector<Score> validate(Federation& federation, const Model& model,
                            const std::vector<SiteRequest>& shards, const Notify& notify) {
  survey_for(federation, model, shards);
  const ModelImage image{model.levels, model.state.packed(), model.noise, model.tuning, model.estimates};
  for (Member* member : federation.members()) member->task = guess_validation(model, *member);
  for (int reading = 1; federation.condense(model.basis, image); ++reading) {
    if (reading > most_readings) fail("a shard changed while it was being read");
    for (Member* member : federation.members()) member->task = validation_task(model, *member);
  }
  pass_on_notes(federation, notify);

  std::vector<Score> scores;
  for (const Member* member : federation.members()) {
    const Report& report = member->report;
    const std::size_t responses = model.basis.responses().size();
    if (report.rmse.size() != responses || report.held_out_rmse.size() != responses)
      fail("site {} sent no scores", member->shard.name);
    if (member->task.held_out && member->task.held_out != report.fingerprint) {
      notify(fmt::format(
          "site {}: its rows are not those that the model has under this name, so it has no held-out error",
          member->shard.name));
    }
    scores.push_back({member->shard.name, report.rows, report.rmse, report.held_out_rmse});
  }
  return scores;
}

}  // namespace fedric
