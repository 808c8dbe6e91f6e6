#include "node/disclosure/site_journals.h"

#include "core/privacy/accounting.h"
#include "node/disclosure/refusal.h"
#include "support/text.h"

namespace fedric {
namespace {

[[noreturn]] void refuse_journal(const GuardedSite& site, const InputError& error) {
  refuse_openly("it cannot keep its journal; {}",
                site.tells_owner() ? error.what() : site.log.keep(error.what()));
}

void check_differences(const Policy& policy, const SummedRows& summed, const EarlierRelease& earlier) {
  const double for_whole = policy.min_rows_changed,
               least = std::min(for_whole, policy.rules.min_rows_per_level);
  const std::vector<Difference> differences = small_differences(summed, *earlier.summed, for_whole, least);
  if (differences.empty()) return;
  const auto& [set, other, rows] = differences.front();
  const bool are_whole = set->is_whole && other->is_whole;
  throw Refusal(
      {fmt::format(
          "refused by the rule min_rows_changed: {} differ by fewer than {} from rows that {} summed, "
          "so the two results would expose them. {}",
          set->name, are_whole ? for_whole : least, earlier.name,
          are_whole ? "Use the same rows in both, as the population of a plan does"
                    : "Use the same bands and conditions in both, or ones that are further apart")},
      fmt::format("that was {}, in {}", other->name, earlier.description));
}

}  // namespace

void record_rows(GuardedSite& site, const PassReport& report,
                 const std::shared_ptr<const SummedRows>& summed) {
  const Policy& policy = site.policy.value();
  const SiteJob job{site.job, site.rows.row_spec(), site.job_read};
  JournalEntry entry{
      site.name(), job.code(),
      fmt::format("{}: {}; passes {}", job.command_line(), report.text(), join(site.job.passes)),
      summed ? summed->sets.front().rows : report.rows, summed};
  if (const Model* const model = policy.compares_jobs() ? site.rows.model_shard() : nullptr) {
    for (const Site& part : model->ledger.sites) {
      for (const auto* shards : {&part.added, &part.removed})
        entry.made_of.insert(entry.made_of.end(), shards->begin(), shards->end());
    }
  }
  const auto compare = [&](const EarlierRelease& earlier) {
    if (summed) check_differences(policy, *summed, earlier);
  };
  const auto enter = [&](bool record) {
    for (const std::string& path : policy.journals) enter_in_journal(path, entry, compare, record);
  };
  try {
    // With several journals, none records a job that another refuses.
    if (site.options.preview || policy.journals.size() > 1) enter(false);
    if (!site.options.preview) enter(true);
  } catch (const Refusal&) {
    throw;
  } catch (const InputError& error) {
    refuse_journal(site, error);
  }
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
