#include "node/disclosure/gate.h"

#include <sys/stat.h>

#include <algorithm>

#include "node/disclosure/column_rules.h"
#include "node/disclosure/counts.h"
#include "node/disclosure/own_reading.h"
#include "node/disclosure/refusal.h"
#include "node/disclosure/row_rules.h"
#include "node/passes/gram_pass.h"
#include "node/passes/grid_pass.h"
#include "node/rows/deriver.h"
#include "node/sources/multi_shard_site.h"
#include "support/hash.h"
#include "support/text.h"

namespace fedric {
namespace {

/// Under the rules, a figure in the clear is about at least so many rows: the job chooses which they are.
constexpr double least_group = 10;

bool lists(const std::vector<std::string>& names, const std::string& name) {
  const std::string folded = fold(name);
  return std::ranges::any_of(names, [&](const std::string& other) { return fold(other) == folded; });
}

std::optional<Policy> find_policy(const SiteRows& site, const NodeOptions& options) {
  try {
    std::optional<Policy> policy =
        options.finds_policies ? site_policy(options.policy, site.source().path()) : options.policy;
    if (!options.owner) return policy;
    if (!policy) policy.emplace();
    if (policy->journals.empty()) policy->journals = {options.owner->journal};
    policy->read.override_with(std::exchange(policy->read, site.shard().read));
    return policy;
  } catch (const InputError& error) {
    refuse_about(Fault::of(error).location, "its policy cannot be used: {}", error.what());
  }
}

std::string rules_text(const Rules& rules) {
  return fmt::format(
      "min_rows_per_term {}, min_rows_per_level {}, max_levels {}, max_leverage {}, min_rows_per_cell {}",
      rules.min_rows_per_term, rules.min_rows_per_level, rules.max_levels, rules.max_leverage,
      rules.min_rows_per_cell);
}

}  // namespace

Gate::Gate(const Shard& shard, const JobDescription& job, const NodeOptions& options, Activity& activity)
    : job_(job),
      options_(options),
      job_read_(options.owner ? ReadOptions() : shard.read),
      site_(shard, options, activity),
      policy_(find_policy(site_, options)),
      log_(policy_ ? policy_->log : "") {
  site_.keeps_values = std::ranges::any_of(job.passes, [&](const std::string& pass) {
    return find_pass(pass, job.spec).output == PassOutput::repeated_sums;
  });
  site_.lenient = job.noise.has_value();
  if (job.noise && !is_own_job()) activity.hide_counts();
  if (!policy_) return;
  activity.count_coarsely();
  hold_to(policy_->rules);
}

std::uint64_t Gate::file_identity() const {
  struct stat status{};
  return stat(site_.source().path().c_str(), &status) == 0
             ? hash_text(fmt::format("{} {}", status.st_dev, status.st_ino))
             : 0;
}

void Gate::hold_to(const Rules& rules) {
  site_.least_group = static_cast<std::int64_t>(std::max(least_group, rules.min_rows_per_level));
  site_.least_cluster = static_cast<std::int64_t>(rules.min_rows_per_level);
}

// What a job hears.

template <typename Value>
Cleared<Outcome<Value>> Gate::guarded(const std::function<Value()>& work) {
  const Activity::Reading reading(site_.activity(), name());
  Outcome<Value> outcome;
  try {
    outcome.value = work();
  } catch (const std::exception& error) {
    outcome.fault = tell_fault(error, outcome.reason);
  }
  return Cleared(std::move(outcome));
}

Fault Gate::tell_fault(const std::exception& error, std::string& reason) const {
  const auto* const refusal = dynamic_cast<const Refusal*>(&error);
  Fault fault = refusal != nullptr ? refusal->fault() : Fault::of(error);
  Location& location = fault.location;
  if (location.file.empty()) location.file = site_.source().label();
  const std::string column = known_columns_.contains(fold(location.column)) ? location.column : "";
  if (refusal != nullptr) {
    reason = fault.message;
    if (const std::string detail = refusal->detail(); !detail.empty())
      fault.message += "; " + (tells_owner() ? detail : log_.keep(name(), fault.message + "; " + detail));
    return fault;
  }
  reason = !fault.bad_input  ? "it failed while running"
           : !column.empty() ? fmt::format("its column '{}' holds a value that cannot be used", column)
           : location.line > 0 && location.file == site_.source().label()
               ? "it has a row that cannot be read or used"
               : "its shard cannot be read or used";
  // Only `join` makes a bundle, and it sends on no error.
  if (tells_owner() || site_.source().multi_shard() != nullptr || (job_.noise ? is_own_job() : !policy_))
    return fault;
  if (job_.noise)
    return {(reason = "its shard cannot be read or used") + "; " + log_.keep(name(), fault.message),
            fault.bad_input};
  return {reason + "; " + log_.keep(name(), fault.message),
          fault.bad_input,
          {.file = site_.source().label(), .column = column}};
}

std::vector<std::string> Gate::tell_notes(const std::vector<Note>& notes) {
  std::vector<std::string> told;
  bool withheld = false;
  for (const Note& note : notes) {
    if (!policy_ || (note.rows > 0 && static_cast<double>(note.rows) >= policy_->rules.min_rows_per_level)) {
      told.push_back(note.text);
      continue;
    }
    withheld = true;
    if (std::ranges::count(logged_, note) > 0) continue;
    logged_.push_back(note);
    preview("  This note would stay here: " + note.text);
    if (options_.owner && !options_.preview)
      options_.owner->tell(fmt::format("site {}: {}", name(), note.text));
    logged_at_ = options_.owner     ? "its owner has been told"
                 : options_.preview ? "the details would be in its log"
                                    : log_.keep(name(), note.text);
  }
  if (withheld) told.push_back("it has a note about its rows that the rules keep at the site; " + logged_at_);
  return told;
}

std::optional<std::int64_t> Gate::tell_count(std::int64_t count) const {
  const double least = policy_ ? policy_->rules.min_rows_per_level : 0;
  // If only 1 were withheld, withholding would tell it.
  const bool small = count > 0 && least > 1 && static_cast<double>(count) < std::max(least, 3.0);
  return small ? std::nullopt : std::optional(count);
}

void Gate::preview(const std::string& line) const {
  if (!options_.preview || std::ranges::count(previewed_, line) > 0) return;
  previewed_.push_back(line);
  options_.preview(line);
}

// What a site agrees to.

void Gate::know(const std::vector<std::string>& columns) {
  for (const std::string& column : columns) known_columns_.emplace(fold(column), column);
}

void Gate::consent(const Task& task) {
  const SiteJob terms{job_, task.row_spec, job_read_};
  if (options_.preview) {
    preview(fmt::format("Site {}, from {}", name(), site_.source().label()));
    preview("  Job:   " + terms.command_line());
    preview("  Code:  " + terms.code());
    preview("  Rules: " + (job_.noise ? "differential privacy"
                           : policy_  ? rules_text(policy_->rules)
                                      : "none, so notes and errors may quote its cells"));
    preview("  The job may take:");
    for (const std::string& phrase : terms.releases(!options_.owner)) preview("    - " + phrase);
  }
  // Whether the weight is a column or an expression depends on the shard.
  know(surveyed_ ? site_.columns_of(task.row_spec)
                 : row_spec_columns({task.row_spec.linear_operator, "", task.row_spec.where}, false));
  consent_to_noise(task);
  if (!policy_) return;

  if (!options_.unmasked_by.empty())
    refuse_openly("its policy refuses {}, which sends the state unmasked", options_.unmasked_by);
  for (const auto& [folded, column] : known_columns_) {
    if (policy_->columns && !lists(*policy_->columns, column) &&
        !(column == site_column && (!surveyed_ || !site_.has_column(column))))
      refuse_by("columns", "its policy does not list the column '{}'", column);
  }
  const bool approved = !policy_->approved || lists(*policy_->approved, terms.code());
  if (options_.preview) {
    if (!approved) preview("  Its policy refuses this job until the code is listed under 'approved'.");
    if (policy_->min_sites > 1)
      preview(fmt::format("  Its policy refuses a job of fewer than {} sites.", policy_->min_sites));
    return;
  }
  if (!approved) {
    refuse_by("approved",
              "it has not approved the job {}; its owner can see with --dry-run what that would take",
              terms.code());
  }
  if (static_cast<double>(task.site_count) < policy_->min_sites) {
    refuse_by("min_sites",
              "it takes part only among {} sites or more, each with at least a tenth of its weight",
              policy_->min_sites);
  }
}

void Gate::keep_out_of_dot(Survey& survey, const std::vector<std::string>& needed) const {
  const bool summarises =
      !job_.passes.empty() && find_pass(job_.passes.front(), job_.spec).reading != Reading::rows;
  if (!summarises && !(policy_ && policy_->columns)) return;
  for (std::size_t k = survey.columns.size(); k-- > 0;) {
    const bool listed = !policy_ || !policy_->columns || lists(*policy_->columns, survey.columns[k]);
    if (lists(needed, survey.columns[k]) || (listed && !(summarises && survey.kinds[k] == ColumnKind::time)))
      continue;
    survey.columns.erase(survey.columns.begin() + static_cast<std::ptrdiff_t>(k));
    survey.kinds.erase(survey.kinds.begin() + static_cast<std::ptrdiff_t>(k));
  }
}

Cleared<Outcome<Survey>> Gate::survey(const Task& task, const std::vector<std::string>& needed,
                                      bool all_columns, const std::vector<std::string>& ambiguous) {
  return guarded<Survey>([&] {
    if (const MultiShardSite* const multi_shard = site_.source().multi_shard()) {
      Survey survey = multi_shard->survey(task, ambiguous);
      hold_to(multi_shard->strictest());
      return survey;
    }
    know(needed);
    consent(task);
    const Model* const model = site_.model_shard();
    if (job_.noise && model != nullptr)
      refuse_openly("--epsilon needs rows to clip, which a model does not have");
    if (policy_ && model == nullptr)
      site_.guard(own_reading(*policy_, site_.source(), job_read_, all_columns));
    if (!policy_ && job_.noise && !is_own_job()) site_.guard(site_.shard().read);
    if (job_.noise && site_.shard().read.exact_levels == "true")
      refuse_openly("--exact-levels does not go with --epsilon, whose public levels are matched by value");
    // A model's survey already holds its ledger.
    if (policy_ && model != nullptr) check_model_shard(policy_->rules, *model);
    Survey survey = site_.survey(needed, all_columns, ambiguous);
    surveyed_ = true;
    if (all_columns && model == nullptr) keep_out_of_dot(survey, needed);
    know(survey.columns);
    for (const Site& site : model != nullptr ? model->ledger.sites : std::vector<Site>())
      know(site_.columns_of(site.row_spec()));
    consent(task);
    if (policy_) survey.rules = policy_->rules;
    if (job_.noise) hide_kinds(survey);
    if ((policy_ || job_.noise) && (!options_.owner || task.part_of)) survey.file = file_identity();
    survey.needs_site_count = job_.noise || (policy_ && policy_->min_sites > 1);
    preview("  It would send the names of the columns " + join(survey.columns));
    if (model != nullptr) preview("  It is a model, and would send its ledger of sites.");
    return survey;
  });
}

// What its rows must pass.

void Gate::admit_columns(bool complete) {
  RowSketch* const sketch = policy_ && !policy_->journals.empty() ? &sketch_ : nullptr;
  site_.column_sums = cleared_columns(policy_ ? std::optional(policy_->rules) : std::nullopt, site_, complete,
                                      options_.many_levels, sketch);
  if (!site_.source().path().empty()) site_.check_text_columns(site_.column_sums->whole);
  admitted_ = site_.column_sums->whole.fingerprint;
}

bool Gate::use_basis(const Basis& basis, const Task& task) {
  if (!site_.use_basis(basis, task.row_spec)) return false;
  for (const std::string& column : column_names(basis)) {
    // A stand-in's terms are compared with the basis as a whole.
    if (site_.model_shard() == nullptr && !known_columns_.contains(fold(column)))
      fail("rank 0 asked for a column that the survey did not have");
  }
  return true;
}

void Gate::admit(const Basis& basis, const Task& task, Reading reading) {
  if (use_basis(basis, task) || reading_ != reading) admitted_.reset();
  reading_ = reading;
  consent(task);
  if (!admitted_) {
    sketch_ = {};
    notes_.clear();
    recorded_ = false;
    if (reading != Reading::rows) return admit_columns(reading == Reading::complete_cells);
    const std::shared_ptr<const Sums> sums = site_.segment();
    if (policy_ && site_.model_shard() == nullptr) {
      if (site_.source().covariance() != nullptr)
        refuse_openly("the disclosure rules cannot check rows with a covariance");
      try {
        check_counts(policy_->rules, basis, sums->levels, sums->rows);
        notes_ = check_rows(policy_->rules, site_, policy_->journals.empty() ? nullptr : &sketch_);
        check_passed_over(policy_->rules, site_);
        if (!task.row_spec.where.empty()) check_left_out(policy_->rules, site_);
      } catch (const Refusal& refusal) {
        if (!task.remainder) throw;
        refuse_openly(
            "{}. Whoever sees the model before and after learns the sums of the rows that are forgotten, so "
            "forget "
            "them together with others; 'Erasing a person' in the manual's page on privacy says how",
            refusal.what());
      }
    }
    if (!options_.holds_all_rows) check_identifiers(*sums, options_.many_levels);
    admitted_ = sums->fingerprint;
  }
  if (policy_ && task.remainder && reading == Reading::rows) {
    check_remainder(policy_->rules, basis, *task.remainder, *site_.segment(),
                    SumWeight::between(task.remainder->weight, 0));
  }
}

void Gate::check(const PassType& pass, const Release& release) {
  const auto is_weighted = [](const RowSet& rows) { return std::holds_alternative<WeightedRows>(rows); };
  const bool has_new_segment =
      release.sums && !release.sums->segment.keys().empty() && release.sums != site_.segment();
  if (release.row_sets.empty() || (has_new_segment && std::ranges::none_of(release.row_sets, is_weighted)) ||
      (!release.figures.empty() && pass.output != PassOutput::figures && pass.output != PassOutput::part))
    fail("the pass '{}' does not declare all that it releases", pass.name);
  if (!policy_) return;
  // A small subset is the plainer cause, and needs no reading.
  for (const bool weighted : {false, true}) {
    for (const RowSet& rows : release.row_sets) {
      if (is_weighted(rows) == weighted) check_row_set(policy_->rules, rows);
    }
  }
}

PassReport Gate::report_of(const Release& release) {
  PassReport report{.figures = release.figures};
  std::vector<Note> notes = release.notes;
  if (const std::shared_ptr<const Sums>& sums = release.sums) {
    if (sums->fingerprint != admitted_) refuse_openly("its shard changed while it was being read");
    report.rows = sums->rows;
    report.dropped = tell_count(sums->dropped);
    report.fingerprint = sums->fingerprint;
    report.shape = {!sums->segment.keys().empty(), static_cast<std::uint32_t>(sums->values.size())};
    merge_levels(report.levels, sums->levels, 0);
    notes.insert(notes.begin(), notes_.begin(), notes_.end());
    notes.insert(notes.begin(), site_.notes().begin(), site_.notes().end());
  }
  report.notes = tell_notes(notes);
  if (const std::string text = options_.preview ? report.text() : ""; !text.empty())
    preview("  It would send: " + text);
  return report;
}

void Gate::record(const PassReport& report) {
  if (!policy_ || recorded_) return;
  const SiteJob terms{job_, site_.row_spec(), job_read_};
  JournalEntry entry{name(), terms.code(),
                     fmt::format("{}: {}; passes {}", terms.command_line(), report.text(), join(job_.passes)),
                     sketch_};
  if (const Model* const model = policy_->journals.empty() ? nullptr : site_.model_shard()) {
    for (const Site& site : model->ledger.sites) {
      for (const auto* shards : {&site.added, &site.removed})
        entry.made_of.insert(entry.made_of.end(), shards->begin(), shards->end());
    }
  }
  try {
    // With several journals, none records a job that another refuses.
    for (const std::string& journal : policy_->journals) {
      if (options_.preview || policy_->journals.size() > 1)
        enter_in_journal(journal, entry, policy_->min_rows_changed, false);
    }
    for (const std::string& journal : policy_->journals) {
      if (!options_.preview) enter_in_journal(journal, entry, policy_->min_rows_changed, true);
    }
  } catch (const Refusal&) {
    throw;
  } catch (const InputError& error) {
    refuse_journal(error);
  }
  recorded_ = true;
}

void Gate::refuse_journal(const InputError& error) const {
  refuse_openly("it cannot keep its journal; {}",
                tells_owner() ? error.what() : log_.keep(name(), error.what()));
}

PassReport Gate::run_multi_shard(const Basis& basis, const PassRequest& request, const PassRunner& pass,
                                 const Task& task, Sums& total) {
  const PassType& type = find_pass(request.name, job_.spec);
  const bool runs_here = type.output == PassOutput::figures;
  auto [report, sums] =
      site_.source().multi_shard()->run(basis, runs_here ? PassRequest::of(GramPass()) : request, task);
  if (type.finish != nullptr) type.finish(request.body, basis, task.site_weight(), sums);
  Release release(std::make_shared<const Sums>(std::move(sums)), AllRows());
  if (runs_here) {
    site_.use_basis(basis, task.row_spec);
    site_.hold(release.sums);
    release = pass(site_, task);
    if (!release.sums) report = {};
    report.figures = release.figures;
    std::ranges::move(tell_notes(release.notes), std::back_inserter(report.notes));
  }
  if (release.sums && task.sum_weight) total.add(*release.sums, *task.sum_weight);
  return report;
}

Cleared<Outcome<PassReport>> Gate::run(const Basis& basis, const PassRequest& request, const PassRunner& pass,
                                       const Task& task, Cleared<Sums>& total) {
  return guarded<PassReport>([&]() -> PassReport {
    if (job_.noise) return run_noisy(basis, request, pass, task, total.value_);
    if (request.name == GridPass::name) fail("rank 0 asked for sums on a grid, with no noise");
    if (site_.source().multi_shard() != nullptr)
      return run_multi_shard(basis, request, pass, task, total.value_);
    const PassType& type = find_pass(request.name, job_.spec);
    try {
      admit(basis, task, type.reading);
    } catch (const InputError& error) {
      if (job_.settled || !site_.turns_out_text(error)) throw;
      return {.ambiguous = error.column()};
    }
    if (task.part_of && !options_.owner) fail("rank 0 asked for a part of a site's sums");
    if (++runs_[request.name] > most_repeats && policy_)
      refuse_openly("it answers at most {} rounds of one job", most_repeats);
    const Release release = pass(site_, task);
    check(type, release);
    PassReport report = report_of(release);
    record(report);
    if (release.sums && task.sum_weight) total.value_.add(*release.sums, *task.sum_weight);
    return report;
  });
}

Cleared<Outcome<RiccatiState>> Gate::flow(RiccatiState state,
                                          const std::function<void(SiteRows&, RiccatiState&)>& move) {
  return guarded<RiccatiState>([&] {
    if (policy_ || job_.noise || !admitted_) fail("rank 0 asked for the literal state out of turn");
    move(site_, state);
    return std::move(state);
  });
}

std::vector<std::string> Gate::locally(const std::function<std::vector<Note>(SiteRows&)>& work) {
  const auto outcome = guarded<std::vector<std::string>>([&] { return tell_notes(work(site_)); });
  if (outcome->fault) outcome->fault->raise();
  return outcome->value;
}

void Gate::keep_within(std::size_t& room) {
  if (site_.held_bytes() > room) site_.drop_held();
  room -= site_.held_bytes();
}

}  // namespace fedric
