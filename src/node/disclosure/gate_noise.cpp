// The gate under differential privacy. Only noisy sums may then depend on a row: no count, level or note
// does, and no refusal either while the noise is strong enough to take the place of the disclosure rules.

#include "core/privacy/accounting.h"
#include "node/disclosure/discrete_gaussian.h"
#include "node/disclosure/gate.h"
#include "node/disclosure/refusal.h"
#include "node/disclosure/site_journals.h"
#include "node/passes/pass_table.h"
#include "node/sources/multi_shard_site.h"

namespace fedric {
namespace {

/// Past this ε, in one job or in a journal, a policy's rules apply too. Otherwise little noise would get
/// round them.
constexpr double most_in_place_of_rules = 10;
/// The argument of a task for one of a site's shards, when the site will send nothing.
constexpr std::string_view rehearsal = "rehearsal";

}  // namespace

Release Gate::before_noise(const Basis& basis, const PassRequest& request, const Task& task) {
  const PassType& type = find_pass(request.name, job_.spec);
  if (rows_.source().covariance() != nullptr)
    refuse_openly("--epsilon cannot clip rows that have a covariance");
  const bool is_new = begin(basis, task);
  const double spent = policy_ ? spend(site_, task, false) : 0;
  const bool under_rules =
      policy_ && spent > rho_for(most_in_place_of_rules, Noise::usual_delta) * (1 + 1e-9);
  const bool sends =
      task.sum_weight && !(task.part_of && task.argument == rehearsal) && !site_.options.preview;
  Release release(nullptr, AllRows());
  try {
    if (under_rules) admission_.admit(task, Reading::rows, is_new);
    release = type.decode(request.body)(rows_, task);
    if (under_rules) admission_.check(type, release);
    if (under_rules && sends) record({});
  } catch (const Refusal& refusal) {
    if (!under_rules) throw;
    refuse_openly("past ε = {} at δ = {}, noise does not take the place of the rules, and it is {}",
                  most_in_place_of_rules, Noise::usual_delta, refusal.what());
  }
  if (policy_ && sends) spend(site_, task, true);
  if (!policy_ || policy_->journals.empty()) return release;
  const double delta = policy_->noise_delta(), epsilon = epsilon_for(spent, delta);
  release.notes.push_back(
      {fmt::format("with this job, its journal has spent ε = {:.4g} at δ = {}", epsilon, delta)});
  return release;
}

PassReport Gate::release_noisy(const Basis& basis, const PassRequest& request, const Task& task,
                               Sums& total) {
  // Two draws on the same sums would average out.
  if (task.sum_weight &&
      (task.sum_weight != SumWeight{1, 1} || (!task.part_of && std::exchange(has_released_noisy_, true))))
    fail("rank 0 asked for the noisy sums again, or at a weight");
  PassReport report{.dropped = std::nullopt};
  Segment sums;
  if (const MultiShardSite* const multi_shard = rows_.source().multi_shard()) {
    Task parts = task;
    parts.argument = task.sum_weight ? "" : rehearsal;
    sums.packed() = multi_shard->run(basis, request, parts).second.values;
  } else {
    const Release release = before_noise(basis, request, task);
    report.notes = messages_.tell_under_noise(release.notes);
    sums.packed() = release.sums->values;
  }
  sums.grow(released_columns(Layout(basis, public_levels(basis))).size());
  report.shape = {false, static_cast<std::uint32_t>(sums.packed().size())};
  if (!task.sum_weight) return report;
  // A site of several shards adds its noise once, to their total.
  if (!task.part_of)
    DiscreteGaussian(site_.options.noise_seed, name())
        .add_to(sums, job_.noise->deviation(true), job_.noise->deviation(false));
  total.add({.values = std::move(sums.packed())});
  return report;
}

}  // namespace fedric
