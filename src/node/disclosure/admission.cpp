#include "node/disclosure/admission.h"

#include <algorithm>

#include "node/disclosure/column_rules.h"
#include "node/disclosure/counts.h"
#include "node/disclosure/refusal.h"
#include "node/disclosure/row_rules.h"

namespace fedric {

void Admission::admit_columns(bool complete) {
  RowSketch* const wanted = site_.policy && !site_.policy->journals.empty() ? &sketch : nullptr;
  site_.rows.column_sums = cleared_columns(site_.policy ? std::optional(site_.policy->rules) : std::nullopt,
                                           site_.rows, complete, site_.options.many_levels, wanted);
  if (!site_.rows.source().path().empty()) site_.rows.check_text_columns(site_.rows.column_sums->whole);
  fingerprint = site_.rows.column_sums->whole.fingerprint;
}

void Admission::admit(const Task& task, Reading reading, bool is_new) {
  const Basis& basis = site_.rows.basis();
  if (is_new || reading_ != reading) fingerprint.reset();
  reading_ = reading;
  if (!fingerprint) {
    sketch = {};
    notes.clear();
    is_recorded = false;
    if (reading != Reading::rows) return admit_columns(reading == Reading::complete_cells);
    const std::shared_ptr<const Sums> sums = site_.rows.segment();
    if (site_.policy && site_.rows.model_shard() == nullptr) {
      if (site_.rows.source().covariance() != nullptr)
        refuse_openly("the disclosure rules cannot check rows with a covariance");
      try {
        check_counts(site_.policy->rules, basis, sums->levels, sums->rows);
        notes =
            check_rows(site_.policy->rules, site_.rows, site_.policy->journals.empty() ? nullptr : &sketch);
        check_passed_over(site_.policy->rules, site_.rows);
        if (!task.row_spec.where.empty()) check_left_out(site_.policy->rules, site_.rows);
      } catch (const Refusal& refusal) {
        if (!task.remainder) throw;
        refuse_openly(
            "{}. Whoever sees the model before and after learns the sums of the rows that are forgotten, so "
            "forget them together with others; 'Erasing a person' in the manual's page on privacy says how",
            refusal.what());
      }
    }
    if (!site_.options.holds_all_rows) check_identifiers(*sums, site_.options.many_levels);
    fingerprint = sums->fingerprint;
  }
  if (site_.policy && task.remainder && reading == Reading::rows) {
    check_remainder(site_.policy->rules, basis, *task.remainder, *site_.rows.segment(),
                    SumWeight::between(task.remainder->weight, 0));
  }
}

void Admission::check(const PassType& pass, const Release& release) const {
  const auto is_weighted = [](const RowSet& rows) { return std::holds_alternative<WeightedRows>(rows); };
  // A pass that does not weight the rows anew may release no Gram matrix but the site's own.
  const bool has_unchecked_gram = std::ranges::none_of(release.row_sets, is_weighted) && release.sums &&
                                  !release.sums->segment.keys().empty() &&
                                  release.sums != site_.rows.segment();
  if (release.row_sets.empty() || has_unchecked_gram ||
      (!release.figures.empty() && pass.output != PassOutput::figures && pass.output != PassOutput::part))
    fail("the pass '{}' does not declare all that it releases", pass.name);
  if (!site_.policy) return;
  // A small subset is the plainer cause, and needs no reading.
  for (const bool weighted : {false, true}) {
    for (const RowSet& rows : release.row_sets) {
      if (is_weighted(rows) == weighted) check_row_set(site_.policy->rules, rows);
    }
  }
}

}  // namespace fedric
