#include "node/disclosure/policy.h"

#include <sys/stat.h>

#include <algorithm>
#include <cerrno>
#include <cmath>
#include <cstdlib>
#include <cstring>
#include <filesystem>
#include <set>

#include "core/privacy/accounting.h"
#include "model/privacy/noise.h"
#include "support/text.h"

namespace fedric {
namespace {

namespace fs = std::filesystem;

void intersect(std::optional<std::vector<std::string>>& list,
               const std::optional<std::vector<std::string>>& other) {
  if (!list) list = other;
  if (!other) return;
  const auto folded = [](const std::string& text) { return fold(text); };
  std::erase_if(*list, [&](const auto& item) { return std::ranges::count(*other, fold(item), folded) == 0; });
}

/// A file that may be there counts, so that reading it fails: a link that leads nowhere, or a closed folder.
bool may_exist(const fs::path& path) {
  struct stat status{};
  return lstat(path.c_str(), &status) == 0 || (errno != ENOENT && errno != ENOTDIR);
}

}  // namespace

Policy Policy::under(RuleSet rule_set) {
  return {.rule_set = rule_set, .rules = rule_set == RuleSet::instruments ? Rules::none() : Rules()};
}

void Policy::tighten(const Policy& other) {
  rule_set = std::min(rule_set, other.rule_set);
  predates_plans = predates_plans || other.predates_plans;
  rules = stricter(rules, other.rules);
  min_sites = std::max(min_sites, other.min_sites);
  if (!other.journals.empty())
    min_rows_changed =
        journals.empty() ? other.min_rows_changed : std::max(min_rows_changed, other.min_rows_changed);
  for (const auto limit :
       {&Policy::max_epsilon, &Policy::epsilon_budget, &Policy::delta, &Policy::max_honest_sites}) {
    if (other.*limit) this->*limit = std::min(*(other.*limit), (this->*limit).value_or(HUGE_VAL));
  }
  intersect(columns, other.columns);
  intersect(approved, other.approved);
  for (const std::string& journal : other.journals) {
    if (std::ranges::count(journals, journal) == 0) journals.push_back(journal);
  }
  if (!other.log.empty()) log = other.log;
  read.override_with(other.read);
}

bool has_environment_policy() {
  const char* const named = std::getenv("FEDRIC_POLICY");
  return named != nullptr && *named != '\0';
}

std::optional<Policy> environment_policy() {
  return has_environment_policy() ? std::optional(load_policy(std::getenv("FEDRIC_POLICY"))) : std::nullopt;
}

std::optional<Policy> site_policy(std::optional<Policy> job, const std::string& shard_path) {
  // Only the site's own files can vouch for a way of reading its shard, or say where it writes.
  if (job) {
    job->read = {};
    job->log.clear();
  }
  const auto take = [&](const std::optional<Policy>& own) {
    if (!job) job = own;
    if (own) job->tighten(*own);
  };
  const auto take_file = [&](const fs::path& file) {
    if (may_exist(file)) take(load_policy(file));
  };
  take_file("/etc/fedric/policy.toml");
  take(environment_policy());
  if (shard_path.empty()) return job;

  // Neither a link to the shard nor a redirection from it gets round the policy beside the shard itself.
  std::error_code ignored;
  const fs::path real = fs::canonical(shard_path == "-" ? "/proc/self/fd/0" : shard_path, ignored);
  std::set<fs::path> folders{fs::path(shard_path).parent_path()};
  if (fs::is_regular_file(real, ignored) || fs::is_directory(real, ignored))
    folders.insert(real.parent_path());
  // Nor does naming a folder get round those of the files in it.
  for (fs::recursive_directory_iterator entry(real, ignored), end; entry != end; entry.increment(ignored)) {
    folders.insert(entry->path().parent_path());
    if (entry->is_symlink(ignored) && entry->exists(ignored))
      folders.insert(fs::canonical(entry->path(), ignored).parent_path());
  }
  for (const fs::path& folder : folders) take_file(folder / "fedric-policy.toml");
  return job;
}

double Policy::noise_delta() const { return delta.value_or(Noise::usual_delta); }
double Policy::allowed_rho(double epsilon) const { return rho_for(epsilon, noise_delta()) * (1 + 1e-9); }

}  // namespace fedric
