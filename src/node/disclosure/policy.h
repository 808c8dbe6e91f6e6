#pragma once

#include <algorithm>
#include <optional>
#include <string>
#include <vector>

#include "model/ledger/rules.h"
#include "node/disclosure/summed_rows.h"
#include "node/readers/read_options.h"

namespace fedric {

/// What a site allows. docs/privacy.md describes its file.
struct Policy {
  /// With the usual thresholds, or with none for instruments.
  static Policy under(RuleSet rule_set);

  LeastDifferences least_differences() const {
    return {min_rows_changed, std::min(min_rows_changed, rules.min_rows_per_level)};
  }
  /// The δ at which its limits on ε hold.
  double noise_delta() const;
  /// The ρ that an ε allows, and a little more, so that rounding does not fail a job exactly at the limit.
  double allowed_rho(double epsilon) const;

  RuleSet rule_set = RuleSet::site;
  /// True for a file that does not name its `rules`, and so may have been written with no plan in mind.
  bool predates_plans = false;
  Rules rules;
  /// The sites among which its sums must be hidden, itself included.
  double min_sites = 1;
  /// The rows by which a job must differ from each earlier one in the journals, if it differs at all.
  double min_rows_changed = 10;
  /// If set, the only columns that may be used, and the codes of the only jobs that may run.
  std::optional<std::vector<std::string>> columns, approved;
  /// The largest ε of one job, and of all in a journal, at `delta`. Either demands differential privacy.
  std::optional<double> max_epsilon, epsilon_budget;
  /// `max_honest_sites` is the most sites on whose noise a job may count.
  std::optional<double> delta, max_honest_sites;
  std::vector<std::string> journals;
  /// Where the details of errors stay; by default in the user's folder of state.
  std::string log;
  ReadOptions read;

  /// Takes on whatever `other` forbids. The log and the reader options of `other` win.
  void tighten(const Policy& other);
};

/// Throws InputError, with the line, for a file that cannot be read or makes no sense.
Policy load_policy(const std::string& path);

bool has_environment_policy();
/// The policy in the file that FEDRIC_POLICY names, if it names one.
std::optional<Policy> environment_policy();

/// The job's policy, if any, tightened by each of the site's own files: /etc/fedric/policy.toml, the file
/// named by FEDRIC_POLICY, and fedric-policy.toml beside the shard, unless `shard_path` is empty.
std::optional<Policy> site_policy(std::optional<Policy> job, const std::string& shard_path);

void visit_fields(Is<Policy> auto& m, auto&& f) {
  visit_each(f, m.rules, m.min_sites, m.min_rows_changed, m.columns, m.approved, m.journals, m.log, m.read);
  for (auto* limit : {&m.max_epsilon, &m.epsilon_budget, &m.delta, &m.max_honest_sites})
    f(Field("", 2), *limit);
  f(Field("", 2), m.rule_set);
  f(Field("", 2), m.predates_plans);
}

}  // namespace fedric
