// The gate under pooled rules. A site's rows may be too few to pass by themselves, so nothing that depends on
// them leaves unmasked, and no sum leaves until the totals of the counts have passed.

#include "node/disclosure/gate.h"
#include "node/disclosure/refusal.h"
#include "node/passes/count_passes.h"
#include "node/passes/pass_table.h"

namespace fedric {

Release Gate::pooled_release(const PassRequest& request, const Task& task, PassReport& report) {
  const auto counts = [&](WideVector values) {
    if (task.sum_weight && task.sum_weight->count != 1) fail("rank 0 asked for counts at a weight");
    return Release(std::make_shared<const Sums>(Sums{.values = std::move(values)}), AllRows());
  };
  if (request.name == SetCountPass::name)
    return counts(pooled_->count_sets(from_bytes<SetCountPass>(request.body).levels));
  if (request.name == DifferenceCountPass::name && !task.totals.empty())
    return counts(pooled_->count_differences(task.totals.front()));
  if (task.totals.size() < 2) {
    report.levels = pooled_->levels_to_tell();
    return {nullptr, AllRows()};
  }
  pooled_->clear(task.totals[1]);
  const PassType& type = find_pass(request.name, job_.spec);
  Release release = type.decode(request.body)(rows_, task);
  admission_.check(type, release, pooled_->is_hidden());
  // Only the rank that speaks for several shards may have their figures.
  if (task.part_of) report.figures = release.figures;
  if (!release.sums) return release;
  if (release.sums->fingerprint != pooled_->whole().fingerprint)
    refuse_openly("its shard changed while it was being read");
  // The rank that speaks for several shards needs their levels to add them up.
  if (task.part_of) merge_levels(report.levels, release.sums->levels, 0);
  report.notes = pooled_->notes_on_totals();
  for (const std::vector<Note>* more : {&std::as_const(pooled_->notes), &rows_.notes()})
    release.notes.insert(release.notes.begin(), more->begin(), more->end());
  return release;
}

PassReport Gate::release_pooled(const Basis& basis, const PassRequest& request, const Task& task,
                                Sums& total) {
  try {
    if (begin(basis, task)) pooled_.reset();
    if (!pooled_) pooled_.emplace(site_);
  } catch (const InputError& error) {
    if (!rows_.turns_out_text(error)) throw;
    return {.ambiguous = error.column()};
  }
  count_run(request);
  PassReport report;
  Release release = pooled_release(request, task, report);
  // A study's site knows its rows again by this, which stays at the site.
  (task.part_of ? report.shard_grouping : report.own_grouping) =
      pooled_->whole().fingerprint + rows_.grouping();
  for (Note& note : release.notes) note.rows = 0;
  std::ranges::move(messages_.tell_notes(release.notes), std::back_inserter(report.notes));
  if (site_.options.preview)
    site_.preview("  It would send no count in the clear" +
                  (report.levels.empty() ? "" : ", but the " + levels_text(report.levels)));
  if (task.part_of) report.shape = {.segment = false};
  if (!release.sums) return report;
  if (task.part_of)
    report.shape = {!release.sums->segment.keys().empty(),
                    static_cast<std::uint32_t>(release.sums->values.size())};
  if (task.sum_weight) total.add(*release.sums, *task.sum_weight);
  return report;
}

}  // namespace fedric
