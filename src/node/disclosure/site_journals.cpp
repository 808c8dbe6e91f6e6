#include "node/disclosure/site_journals.h"

#include "core/privacy/accounting.h"
#include "node/disclosure/difference_check.h"
#include "node/disclosure/refusal.h"
#include "support/text.h"

namespace fedric {
namespace {

[[noreturn]] void refuse_journal(const GuardedSite& site, const InputError& error) {
  refuse_openly("it cannot keep its journal; {}",
                site.tells_owner() ? error.what() : site.log.keep(error.what()));
}

JournalEntry entry_for(GuardedSite& site, const PassReport& report,
                       const std::shared_ptr<const SummedRows>& summed) {
  const SiteJob job{site.job, site.rows.row_spec(), site.job_read};
  std::string description =
      fmt::format("{}: {}; passes {}", job.command_line(), report.text(), join(site.job.passes));
  if (const std::optional<PlanPart>& plan = site.job.plan)
    description = fmt::format("the analysis '{}': {}{}", plan->name, description,
                              plan->study.empty() ? "" : "; in the study " + plan->study);
  JournalEntry entry{site.name(), job.code(), description, summed ? summed->sets.front().rows : report.rows,
                     summed};
  if (const Model* const model =
          site.has_rules() && !site.policy->journals.empty() ? site.rows.model_shard() : nullptr) {
    for (const Site& part : model->ledger.sites) {
      for (const auto* shards : {&part.added, &part.removed})
        entry.made_of.insert(entry.made_of.end(), shards->begin(), shards->end());
    }
  }
  return entry;
}

/// Gives `check` the earlier analyses of the site's plan.
void add_plan(const GuardedSite& site, const JournalEntry& entry, DifferenceCheck& check) {
  PlanReleases* const plan = site.options.plan_releases.get();
  if (plan == nullptr || !site.job.plan) return;
  for (const EarlierRelease& earlier : plan->released[site.name()]) check.add(earlier);
  for (const auto& [index, earlier] : plan->counted[site.name()]) {
    if (index < site.job.plan->index && earlier.entry.code == entry.code) check.add(earlier, false);
  }
}

void enter_in_journals(const GuardedSite& site, const JournalEntry& entry, bool record,
                       DifferenceCheck& check, const std::function<bool(bool is_logged)>& conclude) try {
  for (const std::string& path : site.policy.value().journals)
    enter_in_journal(
        path, entry, record, [&](const EarlierRelease& earlier) { check.add(earlier); }, conclude);
} catch (const Refusal&) {
  throw;
} catch (const InputError& error) {
  refuse_journal(site, error);
}

}  // namespace

void record_rows(GuardedSite& site, const PassReport& report, const std::shared_ptr<const SummedRows>& summed,
                 std::span<const SetCount> pair_totals) {
  const Policy& policy = site.policy.value();
  const JournalEntry entry = entry_for(site, report, summed);
  DifferenceCheck check(policy, entry);
  add_plan(site, entry, check);
  // With several journals, none records a job that another refuses.
  if (site.options.preview || policy.journals.size() != 1) {
    enter_in_journals(site, entry, false, check, [](bool) { return false; });
    check.conclude(pair_totals);
  }
  if (!site.options.preview) {
    enter_in_journals(site, entry, true, check, [&](bool is_logged) {
      check.conclude(pair_totals);
      // A site of a study reads its rows again on each trip, for each analysis.
      return !is_logged || !site.job.plan || site.job.plan->study.empty();
    });
  }
  if (!summed || !site.job.plan || !site.options.plan_releases) return;
  std::vector<EarlierRelease>& released = site.options.plan_releases->released[site.name()];
  const auto is_this = [&](const EarlierRelease& earlier) {
    return earlier.entry.description == entry.description;
  };
  if (std::ranges::none_of(released, is_this)) released.push_back({entry, time_stamp()});
}

std::vector<SetCount> count_pairs(GuardedSite& site, const std::shared_ptr<const SummedRows>& summed,
                                  std::size_t counts) {
  const JournalEntry entry = entry_for(site, {}, summed);
  DifferenceCheck check(site.policy.value(), entry);
  add_plan(site, entry, check);
  enter_in_journals(site, entry, false, check, [](bool) { return false; });
  if (summed && site.options.plan_releases)
    site.options.plan_releases->counted[site.name()][site.job.plan.value().index] = {entry, time_stamp()};
  return check.count_pairs(counts);
}

double spend(const GuardedSite& site, const Task& task, bool record) {
  const Policy& policy = site.policy.value();
  const SiteJob job{site.job, task.row_spec, site.job_read};
  const Spending spending{site.job.noise->rho(), task.job_id, site.file_identity()};
  const double budget = policy.epsilon_budget ? policy.allowed_rho(*policy.epsilon_budget) : HUGE_VAL;
  double most = spending.rho;
  try {
    for (const std::string& journal : policy.journals)
      most = std::max(most, spend_in_journal(journal, {site.name(), job.code(), job.command_line()}, spending,
                                             budget, record));
  } catch (const InputError& error) {
    refuse_journal(site, error);
  }
  if (most > budget)
    refuse_by("epsilon_budget", "this job would bring it to ε = {:.4g} at δ = {}, of a budget of {}",
              epsilon_for(most, policy.noise_delta()), policy.noise_delta(), *policy.epsilon_budget);
  return most;
}

}  // namespace fedric
