#include "node/disclosure/gate.h"

#include <algorithm>

#include "node/disclosure/counts.h"
#include "node/disclosure/refusal.h"
#include "node/disclosure/site_journals.h"
#include "node/passes/gram_pass.h"
#include "node/passes/grid_pass.h"
#include "node/passes/pass_table.h"
#include "node/sources/multi_shard_site.h"
#include "support/text.h"

namespace fedric {

Gate::Gate(const Shard& shard, const JobDescription& job, const NodeOptions& options, Activity& activity)
    : site_(shard, job, options, activity) {
  // A simulator needs the rows in the order of the file, which kept values may lose.
  rows_.keeps_values =
      !is_simulated(job.spec) && std::ranges::any_of(job.passes, [&](const std::string& pass) {
        return find_pass(pass, job.spec).output == PassOutput::repeated_sums;
      });
  rows_.folds = job.folds;
  rows_.lenient = job.noise.has_value();
  if (job.noise && !site_.is_own_job()) activity.hide_counts();
  if (job.plan) rows_.population = job.plan->population;
  rows_.sums_inputs = !site_.has_rules();
  if (!policy_) return;
  // With no journal, nothing else would keep two plans from differing by a few rows.
  rows_.checks_population = policy_->predates_plans && policy_->journals.empty();
  activity.count_coarsely();
  hold_to(policy_->rules);
}

void Gate::hold_to(const Rules& rules) {
  if (rules == Rules::none()) return;
  // An unmasked figure is about at least so many rows, since the job chooses which they are.
  rows_.least_group =
      static_cast<std::int64_t>(std::max(SiteData::least_guarded_group, rules.min_rows_per_level));
  rows_.least_cluster = static_cast<std::int64_t>(rules.min_rows_per_level);
}

template <typename Value>
Cleared<Outcome<Value>> Gate::guarded(const std::function<Value()>& work) {
  const Activity::Reading reading(rows_.activity(), site_.name());
  Outcome<Value> outcome;
  try {
    outcome.value = work();
  } catch (const std::exception& error) {
    outcome.fault = messages_.tell_fault(error, outcome.reason);
  }
  return Cleared(std::move(outcome));
}

void Gate::keep_out_of_dot(Survey& survey, const std::vector<std::string>& needed) const {
  const bool summarises =
      !job_.passes.empty() && find_pass(job_.passes.front(), job_.spec).reading != Reading::rows;
  for (std::size_t k = survey.columns.size(); k-- > 0;) {
    if ((consent_.allows_column(survey.columns[k]) && !(summarises && survey.kinds[k] == ColumnKind::time)) ||
        find_column(needed, survey.columns[k]))
      continue;
    survey.columns.erase(survey.columns.begin() + static_cast<std::ptrdiff_t>(k));
    survey.kinds.erase(survey.kinds.begin() + static_cast<std::ptrdiff_t>(k));
  }
}

Cleared<Outcome<Survey>> Gate::survey(const Task& task, const std::vector<std::string>& needed,
                                      bool all_columns, const std::vector<std::string>& ambiguous) {
  return guarded<Survey>([&] {
    if (const MultiShardSite* const multi_shard = rows_.source().multi_shard()) {
      Survey survey = multi_shard->survey(task, ambiguous);
      hold_to(multi_shard->strictest());
      return survey;
    }
    // A validation does not say which errors its model has.
    rows_.warns_of_fractional_weights = !has_robust_errors(job_) && job_.command != "validate";
    consent_.know(needed);
    consent_.check(task);
    if (!site_.options.preview) demand_simulator(job_.spec, rows_.simulator());
    const Model* const model = rows_.model_shard();
    if (job_.noise && model != nullptr)
      refuse_openly("--epsilon needs rows to clip, which a model does not have");
    if (policy_ && model == nullptr)
      rows_.guard(own_reading(*policy_, rows_.source(), site_.job_read, all_columns && site_.has_rules()));
    if (!policy_ && job_.noise && !site_.is_own_job()) rows_.guard(rows_.shard().read);
    if (job_.noise && rows_.shard().read.exact_levels == "true")
      refuse_openly("--exact-levels does not go with --epsilon, whose public levels are matched by value");
    // A model's survey already holds its ledger.
    if (site_.has_rules() && model != nullptr) check_model_shard(policy_->rules, *model);
    Survey survey = rows_.survey(needed, all_columns, job_.noise ? std::vector<std::string>() : ambiguous);
    consent_.is_surveyed = true;
    if (all_columns && model == nullptr) keep_out_of_dot(survey, rows_.expand_matrices(needed));
    consent_.know(survey.columns);
    for (const Site& site : model != nullptr ? model->ledger.sites : std::vector<Site>())
      consent_.know(rows_.columns_of(site.row_spec()));
    consent_.check(task);
    if (policy_) survey.rules = policy_->rules;
    // Under noise, the type of a column goes by the public bounds, and never by its rows.
    for (std::size_t k = 0; job_.noise && k < survey.columns.size(); ++k) {
      const std::string& column = survey.columns[k];
      const bool has_levels = job_.spec.bounds->levels_of(column) != nullptr ||
                              (column == site_column && !rows_.has_column(column));
      survey.kinds[k] = has_levels ? ColumnKind::text : ColumnKind::number;
    }
    if ((policy_ || job_.noise) && (!site_.options.owner || task.part_of))
      survey.file = site_.file_identity();
    survey.needs_site_count = job_.noise || (policy_ && policy_->min_sites > 1);
    if (!survey.columns.empty())
      site_.preview("  It would send the names of the columns " + join(survey.columns));
    if (model != nullptr) site_.preview("  It is a model, and would send its ledger of sites.");
    return survey;
  });
}

bool Gate::begin(const Basis& basis, const Task& task) {
  if (task.part_of && !site_.options.owner) fail("rank 0 asked for a part of a site's sums");
  if (task.part_of && !task.row_spec.uncertainty.shared.empty())
    refuse_openly("the rows that share an error must be in one shard; put all this site's rows in one file");
  if (task.part_of && basis.has_site_parameters())
    refuse_openly("a site fits its own parameters on one shard; put all this site's rows in one file");
  if (task.part_of && basis.follow_up() && basis.has_link())
    refuse_openly(
        "a Cox model compares each row with all the site's others; put this site's rows in one file");
  const bool is_new = rows_.use_basis(basis, task.row_spec);
  // A model that is used as a shard has its terms compared with the basis as a whole.
  if (is_new && rows_.model_shard() == nullptr && !consent_.knows_all(basis.column_names()))
    fail("rank 0 asked for a column that the survey did not have");
  consent_.check(task);
  return is_new;
}

void Gate::count_run(const PassRequest& request) {
  if (++runs_[request.name] > most_repeats && policy_)
    refuse_openly("it answers at most {} rounds of one job", most_repeats);
}

void Gate::record(const PassReport& report) {
  if (!policy_ || admission_.is_recorded) return;
  record_rows(site_, report, admission_.summed);
  admission_.is_recorded = true;
}

PassReport Gate::release_exact(const Basis& basis, const PassRequest& request, const Task& task, Sums& total,
                               PassRunner& decoded) {
  const PassType& type = find_pass(request.name, job_.spec);
  try {
    admission_.admit(task, type.reading, begin(basis, task));
  } catch (const InputError& error) {
    if (job_.settled || !rows_.turns_out_text(error)) throw;
    return {.ambiguous = error.column()};
  }
  count_run(request);
  if (!decoded) decoded = type.decode(request.body);
  const Release release = decoded(rows_, task);
  admission_.check(type, release);

  PassReport report{.figures = release.figures};
  std::vector<Note> notes = release.notes;
  if (const std::shared_ptr<const Sums>& sums = release.sums) {
    if (sums->fingerprint != admission_.fingerprint)
      refuse_openly("its shard changed while it was being read");
    report.rows = sums->rows;
    report.dropped = messages_.tell_count(sums->dropped);
    report.fingerprint = sums->fingerprint;
    (task.part_of ? report.shard_grouping : report.own_grouping) = rows_.grouping();
    report.shape = {!sums->segment.keys().empty(), static_cast<std::uint32_t>(sums->values.size())};
    merge_levels(report.levels, sums->levels, 0);
    notes.insert(notes.begin(), admission_.notes.begin(), admission_.notes.end());
    notes.insert(notes.begin(), rows_.notes().begin(), rows_.notes().end());
  }
  report.notes = messages_.tell_notes(notes);
  for (const std::string& result : release.for_owner)
    std::ranges::move(messages_.tell_owner(result), std::back_inserter(report.notes));
  if (const std::string text = site_.options.preview ? report.text() : ""; !text.empty())
    site_.preview("  It would send: " + text);
  // The journal can admit these rows only once it has the model's, and no model holds their fingerprint.
  const bool follows_pooled = job_.plan && job_.plan->has_pooled_model;
  if (!follows_pooled || task.sum_weight || !report.figures.empty()) record(report);
  if (follows_pooled)
    (task.part_of ? report.shard_grouping : report.own_grouping) += std::exchange(report.fingerprint, 0);
  if (release.sums && task.sum_weight) total.add(*release.sums, *task.sum_weight);
  return report;
}

PassReport Gate::release_shards(const Basis& basis, const PassRequest& request, const Task& task,
                                Sums& total) {
  const PassType& type = find_pass(request.name, job_.spec);
  const bool runs_here = type.output == PassOutput::figures;
  auto [report, sums] =
      rows_.source().multi_shard()->run(basis, runs_here ? PassRequest::of(GramPass()) : request, task);
  if (type.finish != nullptr) type.finish(request.body, basis, task.site_weight(), sums);
  Release release(std::make_shared<const Sums>(std::move(sums)), AllRows());
  if (runs_here) {
    rows_.use_basis(basis, task.row_spec);
    rows_.hold(release.sums);
    release = type.decode(request.body)(rows_, task);
    if (!release.sums) report = {};
    report.figures = release.figures;
    std::ranges::move(messages_.tell_notes(release.notes), std::back_inserter(report.notes));
  }
  if (job_.is_pooled()) report.shape = {};
  if (job_.is_pooled() && !task.totals.empty()) report.levels.clear();
  if (release.sums && task.sum_weight) total.add(*release.sums, *task.sum_weight);
  return report;
}

Cleared<Outcome<PassReport>> Gate::run(const Basis& basis, const PassRequest& request, const Task& task,
                                       Cleared<Sums>& total, PassRunner& decoded) {
  return guarded<PassReport>([&]() -> PassReport {
    if (job_.noise) return release_noisy(basis, request, task, total.value_);
    if (request.name == GridPass::name) fail("rank 0 asked for sums on a grid, with no noise");
    if (rows_.source().multi_shard() != nullptr) return release_shards(basis, request, task, total.value_);
    if (job_.is_pooled()) return release_pooled(basis, request, task, total.value_);
    return release_exact(basis, request, task, total.value_, decoded);
  });
}

Cleared<Outcome<RiccatiState>> Gate::flow(RiccatiState state,
                                          const std::function<void(SiteRows&, RiccatiState&)>& move) {
  return guarded<RiccatiState>([&] {
    if (policy_ || job_.noise || !admission_.fingerprint)
      fail("rank 0 asked for the literal state out of turn");
    move(rows_, state);
    return std::move(state);
  });
}

std::vector<std::string> Gate::locally(const std::function<std::vector<Note>(SiteRows&)>& work) {
  const auto outcome = guarded<std::vector<std::string>>([&] { return messages_.tell_notes(work(rows_)); });
  if (outcome->fault) outcome->fault->raise();
  return outcome->value;
}

bool Gate::is_small_and_free(std::size_t expansion) const {
  constexpr std::uintmax_t most_bytes = std::uintmax_t{1} << 20;
  if (policy_ || job_.noise || job_.plan || site_.options.preview ||
      !site_.options.checkpoint_folder.empty() || is_simulated(job_.spec))
    return false;
  return rows_.source().bytes() <= most_bytes / expansion;
}

void Gate::keep_within(std::size_t& room) {
  if (rows_.held_bytes() > room) rows_.drop_held();
  room -= rows_.held_bytes();
}

}  // namespace fedric
