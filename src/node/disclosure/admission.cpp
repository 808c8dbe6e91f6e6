#include "node/disclosure/admission.h"

#include <algorithm>

#include "node/disclosure/counts.h"
#include "node/disclosure/event_rules.h"
#include "node/disclosure/refusal.h"
#include "node/disclosure/row_rules.h"
#include "node/disclosure/set_tally.h"

namespace fedric {

void Admission::admit_columns(bool complete) {
  rows_.column_sums = cleared_columns(site_.has_rules() ? std::optional(policy_->rules) : std::nullopt, rows_,
                                      complete, site_.options.many_levels);
  if (site_.compares_jobs())
    find_sets(sets_of_summary(rows_.basis(), reading_, rows_.column_sums->whole.levels, {}),
              rows_.column_sums->whole);
  std::ranges::copy(rows_.check_levels(rows_.column_sums->whole, !rows_.source().path().empty()),
                    std::back_inserter(notes));
  fingerprint = rows_.column_sums->whole.fingerprint;
}

void Admission::check_rules(const Task& task) {
  if (rows_.source().covariance() != nullptr)
    refuse_openly("the disclosure rules cannot check rows with a covariance");
  try {
    check_counts(policy_->rules, rows_.basis(), rows_.segment()->levels, rows_.segment()->rows);
    notes = check_rows(policy_->rules, rows_);
    check_intervals(policy_->rules, rows_);
    check_passed_over(policy_->rules, rows_);
    if (rows_.selects_rows()) check_left_out(policy_->rules, rows_);
  } catch (const Refusal& refusal) {
    if (!task.remainder) throw;
    refuse_openly(
        "{}. Whoever sees the model before and after learns the sums of the rows that are forgotten, so "
        "forget them together with others; 'Erasing a person' in the manual's page on privacy says how",
        refusal.what());
  }
  if (!site_.compares_jobs()) return;
  ListOptions options{.weighs_by_expression = rows_.weighted_by_expression(),
                      .event_code = own_event_code(rows_)};
  if (rows_.basis().group())
    options.groups = std::make_shared<const GroupSums>(sum_groups(rows_, Layout(rows_.basis(), {}), 0));
  find_sets(sets_of_model(rows_.basis(), rows_.row_spec(), rows_.segment()->levels, options),
            *rows_.segment());
}

void Admission::find_sets(const SetList& list, const Sums& whole) {
  SetTally tally = tally_sets(rows_, list, whole.levels);
  if (tally.found.sets.front().rows != whole.rows) refuse_changed_shard();
  SetFacts facts = SetFacts::of_own(tally);
  for (std::size_t v = 0; list.reading != Reading::rows && v < facts.is_withheld.size(); ++v)
    facts.is_withheld[v] = rows_.column_sums->groups.begin()->second.cells[v].withheld;
  summed =
      std::make_shared<const SummedRows>(summed_rows(list, std::move(tally), facts, rows_.row_spec().where));
}

void Admission::admit(const Task& task, Reading reading, bool is_new) {
  const Basis& basis = rows_.basis();
  if (is_new || reading_ != reading) fingerprint.reset();
  reading_ = reading;
  if (!fingerprint) {
    summed.reset();
    notes.clear();
    is_recorded = false;
    if (reading == Reading::counts) {
      fingerprint = 0;
      return;
    }
    if (reading != Reading::rows) return admit_columns(reading == Reading::complete_cells);
    const std::shared_ptr<const Sums> sums = rows_.segment();
    if (site_.has_rules() && rows_.model_shard() == nullptr) check_rules(task);
    if (!site_.options.holds_all_rows) check_identifiers(*sums, site_.options.many_levels);
    fingerprint = sums->fingerprint;
  }
  if (site_.has_rules() && task.remainder && reading == Reading::rows)
    check_remainder(policy_->rules, basis, *task.remainder, *rows_.segment(),
                    SumWeight::between(task.remainder->weight, 0));
}

void Admission::check(const PassType& pass, const Release& release, bool is_hidden) const {
  const auto is_weighted = [](const RowSet& rows) { return std::holds_alternative<WeightedRows>(rows); };
  // A pass that does not weight the rows anew may release no Gram matrix but the site's own.
  const bool has_unchecked_gram = std::ranges::none_of(release.row_sets, is_weighted) && release.sums &&
                                  !release.sums->segment.keys().empty() && release.sums != rows_.segment();
  if (release.row_sets.empty() || has_unchecked_gram ||
      (!release.figures.empty() && pass.output != PassOutput::figures && pass.output != PassOutput::part))
    fail("the pass '{}' does not declare all that it releases", pass.name);
  if (!site_.has_rules()) return;
  // A small subset is the plainer cause, and needs no reading.
  for (const bool weighted : {false, true}) {
    for (const RowSet& rows : release.row_sets) {
      const bool is_waived = is_hidden && is_weighted(rows) && !std::get<WeightedRows>(rows).is_of_groups;
      if (is_weighted(rows) == weighted && !is_waived) check_row_set(policy_->rules, rows);
    }
  }
}

}  // namespace fedric
