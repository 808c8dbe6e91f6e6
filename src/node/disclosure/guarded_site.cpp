#include "node/disclosure/guarded_site.h"

#include <sys/stat.h>

#include "support/hash.h"

namespace fedric {
namespace {

std::optional<Policy> find_policy(const SiteRows& site, const NodeOptions& options, bool is_pooled) {
  try {
    std::optional<Policy> policy =
        options.finds_policies ? site_policy(options.policy, site.source().path()) : options.policy;
    if (const Policy* const own = site.source().policy())
      policy ? policy->tighten(*own) : void(policy = *own);
    if (!options.owner) return policy || !is_pooled ? policy : Policy::under(RuleSet::pooled);
    const std::optional<RuleSet> chosen = options.owner->rule_set;
    // With no policy to say otherwise, approving a plan is consent to its pooled rules.
    if (!policy) policy = Policy::under(chosen.value_or(RuleSet::pooled));
    if (chosen > policy->rule_set)
      refuse(R"(--rules {0} would loosen it; put rules = "{0}" in each of its files)", name_of(*chosen));
    if (chosen && chosen < policy->rule_set) {
      policy->rules = policy->rule_set == RuleSet::instruments ? Rules() : policy->rules;
      policy->rule_set = *chosen;
    }
    if (policy->journals.empty()) policy->journals = {options.owner->journal};
    policy->read.override_with(std::exchange(policy->read, site.shard().read));
    return policy;
  } catch (const InputError& error) {
    refuse_about(Fault::of(error).location, "its policy cannot be used: {}", error.what());
  }
}

}  // namespace

GuardedSite::GuardedSite(const Shard& shard, const JobDescription& described, const NodeOptions& given,
                         Activity& activity)
    : job(described),
      options(given),
      job_read(options.owner ? ReadOptions() : shard.read),
      rows(shard, options, activity),
      policy(find_policy(rows, options, job.is_pooled() && rows.source().multi_shard() == nullptr)),
      log(policy ? policy->log : "", shard.name) {}

std::uint64_t GuardedSite::file_identity() const {
  struct stat status{};
  return stat(rows.source().path().c_str(), &status) == 0
             ? hash_text(fmt::format("{} {}", status.st_dev, status.st_ino))
             : 0;
}

}  // namespace fedric
