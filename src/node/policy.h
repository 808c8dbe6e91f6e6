#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "node/accumulator.h"
#include "store/model.h"

namespace fedric {

/// The disclosure rules that a shard must pass before its segment leaves the site.
/// The first three defaults follow DataSHIELD's.
struct Policy {
  double min_rows_per_term = 3;
  double min_rows_per_level = 3;
  double max_levels = 40;
  double max_leverage = 0.9;

  /// Takes the stricter value of each rule.
  void tighten(const Policy& other);
};

/// A TOML file whose keys are the rules' names; one that it leaves out has its default.
Policy load_policy(const std::string& path);

/// The job's policy, if any, tightened by each of the site's own files: /etc/fedric/policy.toml, the file
/// named by FEDRIC_POLICY, and fedric-policy.toml beside the shard.
std::optional<Policy> site_policy(std::optional<Policy> job, const std::string& shard_path);

/// The rules on counts. Throws InputError with the rule's name.
void check_counts(const Policy& policy, const Basis& basis, const LevelTable& levels, std::int64_t rows);

/// The rules for a model in place of a shard, whose rows had to pass when it was trained.
void check_stand_in(const Policy& policy, const Model& model);

/// Throws InputError for a text column whose levels nearly all have one row, unless it is in `allowed`.
void check_identifiers(const Contribution& contribution, const std::vector<std::string>& allowed);

}  // namespace fedric
