// The gate under differential privacy. Only noisy sums may then depend on a row: no count, level or note
// does, and no refusal either while the noise is strong enough to take the place of the disclosure rules.

#include <cmath>

#include "basis/evaluator.h"
#include "core/privacy/accounting.h"
#include "kinds/table.h"
#include "node/disclosure/discrete_gaussian.h"
#include "node/disclosure/gate.h"
#include "node/disclosure/refusal.h"
#include "node/passes/grid_pass.h"
#include "node/sources/multi_shard_site.h"

namespace fedric {
namespace {

/// Past this ε, in one job or in a journal, a policy's rules apply too. Otherwise little noise would get
/// round them.
constexpr double most_in_place_of_rules = 10;
/// The argument of a task for one of a site's shards, when the site will send nothing.
constexpr std::string_view rehearsal = "rehearsal";

double delta_of(const Policy& policy) { return policy.delta.value_or(Noise::usual_delta); }

/// A job at exactly a limit must not fail it by rounding.
double allowed_rho(double epsilon, const Policy& policy) {
  return rho_for(epsilon, delta_of(policy)) * (1 + 1e-9);
}

}  // namespace

void Gate::consent_to_noise(const Task& task) const {
  if (!job_.noise) {
    if (policy_ && (policy_->max_epsilon || policy_->epsilon_budget)) {
      refuse_by(policy_->max_epsilon ? "max_epsilon" : "epsilon_budget",
                "it takes part only under differential privacy, which train and add give with --epsilon");
    }
    return;
  }
  const Noise& noise = *job_.noise;
  noise.validate();
  if (!job_.spec.bounds || !kind_of(job_.spec).has_option("epsilon") ||
      !task.row_spec.weight_column.empty() || task.row_spec.linear_operator != identity_operator ||
      job_.passes != std::vector{std::string(GridPass::name)})
    refuse_openly("the job asks for more than differential privacy allows");
  if (noise.honest_sites > 1 && !options_.unmasked_by.empty())
    refuse_openly(
        "{} would show its sums with only its own share of the noise; leave it out, or pass --honest-sites 1",
        options_.unmasked_by);
  if (noise.honest_sites > task.site_count && !options_.preview)
    refuse_openly("the job counts on the noise of {} sites, but has only {}", noise.honest_sites,
                  task.site_count);
  if (!policy_) return;
  if (static_cast<double>(noise.honest_sites) > policy_->max_honest_sites.value_or(HUGE_VAL))
    refuse_by("max_honest_sites", "it needs --honest-sites {} or fewer", *policy_->max_honest_sites);
  if (policy_->max_epsilon && noise.rho() > allowed_rho(*policy_->max_epsilon, *policy_))
    refuse_by("max_epsilon", "it allows a job at most ε = {} at δ = {}", *policy_->max_epsilon,
              delta_of(*policy_));
}

void Gate::hide_kinds(Survey& survey) const {
  for (std::size_t k = 0; k < survey.columns.size(); ++k) {
    const std::string& column = survey.columns[k];
    const bool has_levels = job_.spec.bounds->levels_of(column) != nullptr ||
                            (column == site_column && !site_.has_column(column));
    survey.kinds[k] = has_levels ? ColumnKind::text : ColumnKind::number;
  }
}

/// Returns the most ρ that any of its journals has then spent.
double Gate::spend(const Task& task, bool record) const {
  const SiteJob terms{job_, task.row_spec, job_read_};
  const Spending spending{job_.noise->rho(), task.job_id, file_identity()};
  const double budget = policy_->epsilon_budget ? allowed_rho(*policy_->epsilon_budget, *policy_) : HUGE_VAL;
  double most = spending.rho;
  try {
    for (const std::string& journal : policy_->journals)
      most = std::max(most, spend_in_journal(journal, {name(), terms.code(), terms.command_line()}, spending,
                                             budget, record));
  } catch (const InputError& error) {
    refuse_journal(error);
  }
  if (most > budget) {
    refuse_by("epsilon_budget", "this job would bring it to ε = {:.4g} at δ = {}, of a budget of {}",
              epsilon_for(most, delta_of(*policy_)), delta_of(*policy_), *policy_->epsilon_budget);
  }
  return most;
}

/// Returns those that the job may hear, which is all of them or none.
std::vector<std::string> Gate::tell_at_site(const std::vector<Note>& notes) const {
  std::vector<std::string> told;
  for (const Note& note : notes) {
    if (options_.preview) {
      preview("  This note would stay here: " + note.text);
    } else if (options_.owner) {
      options_.owner->tell(fmt::format("site {}: {}", name(), note.text));
    } else if (is_own_job()) {
      if (note.rows != Note::of_no_rows) told.push_back(note.text);
    } else {
      log_.keep(name(), note.text);
    }
  }
  return told;
}

/// The exact sums of a shard, which its policy has been charged for if they are to be sent.
Release Gate::grid_release(const Basis& basis, const PassRunner& pass, const Task& task) {
  if (task.part_of && !options_.owner) fail("rank 0 asked for a part of a site's sums");
  if (site_.source().covariance() != nullptr)
    refuse_openly("--epsilon cannot clip rows that have a covariance");
  use_basis(basis, task);
  consent(task);
  const double spent = policy_ ? spend(task, false) : 0;
  const bool under_rules =
      policy_ && spent > rho_for(most_in_place_of_rules, Noise::usual_delta) * (1 + 1e-9);
  const bool sends = task.sum_weight && !(task.part_of && task.argument == rehearsal) && !options_.preview;
  Release release(nullptr, AllRows());
  try {
    if (under_rules) admit(basis, task, Reading::rows);
    release = pass(site_, task);
    if (under_rules) check(find_pass(GridPass::name, job_.spec), release);
    if (under_rules && sends) record({});
  } catch (const Refusal& refusal) {
    if (!under_rules) throw;
    refuse_openly("past ε = {} at δ = {}, noise does not take the place of the rules, and it is {}",
                  most_in_place_of_rules, Noise::usual_delta, refusal.what());
  }
  if (policy_ && sends) spend(task, true);
  if (policy_ && !policy_->journals.empty()) {
    release.notes.push_back({fmt::format("with this job, its journal has spent ε = {:.4g} at δ = {}",
                                         epsilon_for(spent, delta_of(*policy_)), delta_of(*policy_))});
  }
  return release;
}

PassReport Gate::run_noisy(const Basis& basis, const PassRequest& request, const PassRunner& pass,
                           const Task& task, Sums& total) {
  // Two draws on the same sums would average out.
  if (task.sum_weight &&
      (task.sum_weight != SumWeight{1, 1} || (!task.part_of && std::exchange(released_, true))))
    fail("rank 0 asked for the noisy sums again, or at a weight");
  PassReport report{.dropped = std::nullopt};
  Segment sums;
  if (const MultiShardSite* const multi_shard = site_.source().multi_shard()) {
    Task parts = task;
    parts.argument = task.sum_weight ? "" : rehearsal;
    sums.packed() = multi_shard->run(basis, request, parts).second.values;
  } else {
    const Release release = grid_release(basis, pass, task);
    report.notes = tell_at_site(release.notes);
    sums.packed() = release.sums->values;
  }
  sums.grow(released_columns(Layout(basis, public_levels(basis))).size());
  report.shape = {false, static_cast<std::uint32_t>(sums.packed().size())};
  if (!task.sum_weight) return report;
  // A site of several shards adds its noise once, to their total.
  if (!task.part_of)
    DiscreteGaussian().add_to(sums, job_.noise->deviation(true), job_.noise->deviation(false));
  total.add({.values = std::move(sums.packed())});
  return report;
}

}  // namespace fedric
