#include "node/disclosure/guarded_site.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cstdlib>
#include <filesystem>

#include "core/privacy/accounting.h"
#include "model/ledger/ledger.h"
#include "node/disclosure/refusal.h"
#include "support/files.h"
#include "support/hash.h"
#include "support/text.h"

namespace fedric {
namespace {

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

[[noreturn]] void refuse_journal(const GuardedSite& site, const InputError& error) {
  refuse_openly("it cannot keep its journal; {}",
                site.tells_owner() ? error.what() : site.log.keep(error.what()));
}

}  // namespace

SiteLog::SiteLog(std::string path, std::string site)
    : path_(std::move(path)), site_(std::move(site)), public_name_("the log that its policy names") {
  if (!path_.empty()) return;
  const char *const state = std::getenv("XDG_STATE_HOME"), *const home = std::getenv("HOME");
  if (state != nullptr && *state == '/') {
    path_ = std::string(state) + "/fedric/site.log";
    public_name_ = "$XDG_STATE_HOME/fedric/site.log on its host";
  } else if (home != nullptr && *home == '/') {
    path_ = std::string(home) + "/.local/state/fedric/site.log";
    public_name_ = "~/.local/state/fedric/site.log on its host";
  }
}

std::string SiteLog::keep(const std::string& text) const {
  std::error_code ignored;
  std::filesystem::create_directories(std::filesystem::path(path_).parent_path(), ignored);
  const Descriptor file(open(path_.c_str(), O_WRONLY | O_APPEND | O_CREAT | O_CLOEXEC | O_NONBLOCK, 0600));
  const std::string line = fmt::format("{} site {}: {}\n", time_stamp(), printable(site_), printable(text));
  if (file.valid() && write(file.get(), line.data(), line.size()) == std::ssize(line))
    return "the details are in " + public_name_;
  return "it cannot write its log, so to see the details its owner must run the job with --dry-run";
}

GuardedSite::GuardedSite(const Shard& shard, const JobDescription& described, const NodeOptions& given,
                         Activity& activity)
    : job(described),
      options(given),
      job_read(options.owner ? ReadOptions() : shard.read),
      rows(shard, options, activity),
      policy(find_policy(rows, options)),
      log(policy ? policy->log : "", shard.name) {}

std::uint64_t GuardedSite::file_identity() const {
  struct stat status{};
  return stat(rows.source().path().c_str(), &status) == 0
             ? hash_text(fmt::format("{} {}", status.st_dev, status.st_ino))
             : 0;
}

void record_rows(GuardedSite& site, const PassReport& report, const RowSketch& sketch) {
  const Policy& policy = site.policy.value();
  const SiteJob job{site.job, site.rows.row_spec(), site.job_read};
  JournalEntry entry{
      site.name(), job.code(),
      fmt::format("{}: {}; passes {}", job.command_line(), report.text(), join(site.job.passes)), sketch};
  if (const Model* const model = policy.journals.empty() ? nullptr : site.rows.model_shard()) {
    for (const Site& part : model->ledger.sites) {
      for (const auto* shards : {&part.added, &part.removed})
        entry.made_of.insert(entry.made_of.end(), shards->begin(), shards->end());
    }
  }
  const auto enter = [&](bool record) {
    for (const std::string& path : policy.journals)
      enter_in_journal(path, entry, policy.min_rows_changed, record);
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
