#include "node/policy.h"

#include <toml++/toml.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdlib>
#include <filesystem>

#include "core/refuse.h"
#include "core/text.h"
#include "store/files.h"

namespace fedric {
namespace {

namespace fs = std::filesystem;

const std::vector<std::string> rule_names{"min_rows_per_term", "min_rows_per_level", "max_levels",
                                          "max_leverage"};
constexpr std::array rule_members{&Policy::min_rows_per_term, &Policy::min_rows_per_level,
                                  &Policy::max_levels, &Policy::max_leverage};

/// A column counts as an identifier from this many levels, if there are nearly as many levels as rows.
constexpr std::size_t identifier_levels = 6;
constexpr double identifier_share = 0.8;

}  // namespace

void Policy::tighten(const Policy& other) {
  min_rows_per_term = std::max(min_rows_per_term, other.min_rows_per_term);
  min_rows_per_level = std::max(min_rows_per_level, other.min_rows_per_level);
  max_levels = std::min(max_levels, other.max_levels);
  max_leverage = std::min(max_leverage, other.max_leverage);
}

Policy load_policy(const std::string& path) {
  Policy policy;
  try {
    for (const auto& [key, node] : toml::parse(read_file(path))) {
      const auto rule = std::ranges::find(rule_names, key.str());
      const auto line = node.source().begin.line;
      if (rule == rule_names.end()) {
        refuse("{}, line {}: '{}' is not one of the rules {}{}", path, line, key.str(), join(rule_names),
               suggestion(key.str(), rule_names));
      }
      const double value = node.is_number() ? node.value_or(-1.0) : -1;
      if (!(value >= 0)) refuse("{}, line {}: {} must be a number, not negative", path, line, *rule);
      policy.*rule_members[static_cast<std::size_t>(rule - rule_names.begin())] = value;
    }
  } catch (const toml::parse_error& error) {
    refuse("{}, line {}: {}", path, error.source().begin.line, error.description());
  }
  return policy;
}

std::optional<Policy> site_policy(std::optional<Policy> job, const std::string& shard_path) {
  std::error_code ignored;
  std::vector<std::string> files;
  // A link to the shard must not get round the policy beside the shard itself.
  for (const fs::path& folder :
       {fs::path(shard_path).parent_path(), fs::canonical(shard_path, ignored).parent_path()}) {
    if (fs::exists(folder / "fedric-policy.toml", ignored)) files.push_back(folder / "fedric-policy.toml");
  }
  if (const char* machine = "/etc/fedric/policy.toml"; fs::exists(machine, ignored))
    files.emplace_back(machine);
  if (const char* named = std::getenv("FEDRIC_POLICY"); named != nullptr && *named != '\0')
    files.emplace_back(named);
  for (const std::string& file : files) {
    const Policy local = load_policy(file);
    if (!job) job = local;
    job->tighten(local);
  }
  return job;
}

void check_counts(const Policy& policy, const Basis& basis, const LevelTable& levels, std::int64_t rows) {
  for (const auto& [column, of_column] : levels) {
    if (static_cast<double>(of_column.size()) > policy.max_levels) {
      refuse("refused by the rule max_levels: '{}' has more than {} levels", column, policy.max_levels);
    }
    for (const auto& [key, level] : of_column) {
      if (static_cast<double>(level.rows) >= policy.min_rows_per_level) continue;
      refuse("refused by the rule min_rows_per_level: a level of '{}' has fewer than {} rows", column,
             policy.min_rows_per_level);
    }
  }
  const std::size_t terms = Layout(basis, levels).terms().size();
  if (static_cast<double>(rows) < policy.min_rows_per_term * static_cast<double>(terms)) {
    refuse("refused by the rule min_rows_per_term: it has fewer than {} rows for each of its {}",
           policy.min_rows_per_term, counted(terms, "term"));
  }
}

void check_stand_in(const Policy& policy, const Model& model) {
  for (const Site& site : model.ledger.sites) {
    if (site.leverage_limit <= policy.max_leverage) continue;
    refuse(
        "refused by the rule max_leverage: a model's rows cannot be checked now; train it with --private, "
        "under rules at least as strict");
  }
  check_counts(policy, model.basis, model.levels, model.ledger.rows());
}

void check_identifiers(const Contribution& contribution, const std::vector<std::string>& allowed) {
  for (const auto& [column, levels] : contribution.levels) {
    const auto is_text = [](const auto& level) { return !level_value(level.first); };
    const bool nearly_unique =
        levels.size() >= identifier_levels &&
        static_cast<double>(levels.size()) > identifier_share * static_cast<double>(contribution.rows);
    if (!nearly_unique || std::ranges::none_of(levels, is_text) || find_column(allowed, column)) continue;
    refuse(
        "the text column '{0}' has {1} levels in {2} rows, so it looks like an identifier, and its values "
        "are not sent. Take it out of the formula (with '.', write - `{0}`), or pass --many-levels '{0}' if "
        "it is not one",
        column, levels.size(), contribution.rows);
  }
}

}  // namespace fedric
