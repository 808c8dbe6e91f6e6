#include <algorithm>
#include <cmath>
#include <filesystem>

#include "model/privacy/noise.h"
#include "node/disclosure/consent.h"
#include "node/disclosure/policy.h"
#include "node/disclosure/row_sketch.h"
#include "support/files.h"
#include "support/refuse.h"
#include "support/text.h"
#include "support/toml.h"

namespace fedric {
namespace {

const std::vector<std::string> policy_keys{"rules",      "min_rows_per_term", "min_rows_per_level",
                                           "max_levels", "max_leverage",      "min_rows_per_cell",
                                           "min_sites",  "min_rows_changed",  "columns",
                                           "approved",   "journal",           "log",
                                           "read",       "max_epsilon",       "epsilon_budget",
                                           "delta",      "max_honest_sites"};

/// One key of a policy file, and its value.
class Setting {
 public:
  Setting(const std::string& path, std::string_view key, const toml::node& node)
      : key_(key), node_(node), location_{path, node.source().begin.line} {}

  [[noreturn]] void refuse_value(std::string_view wanted) const {
    refuse_at(location_, "{} must be {}", key_, wanted);
  }
  [[noreturn]] void refuse_key(const std::vector<std::string>& known) const {
    refuse_at(location_, "'{}' is not one of {}{}", key_, join(known), suggestion(key_, known));
  }

  double number(double least, double most, std::string_view wanted) const {
    const double value = node_.is_number() ? node_.value_or(least - 1) : least - 1;
    if (!(value >= least && value <= most)) refuse_value(wanted);
    return value;
  }

  double whole(double least, double most) const {
    const std::string wanted = std::isinf(most) ? fmt::format("a whole number, at least {}", least)
                                                : fmt::format("a whole number from {} to {}", least, most);
    const double value = number(least, most, wanted);
    if (value != std::floor(value)) refuse_value(wanted);
    return value;
  }

  std::string text() const { return text_of(node_); }

  std::vector<std::string> texts() const {
    if (!node_.is_array()) refuse_value("a list");
    std::vector<std::string> items;
    for (const toml::node& item : *node_.as_array()) items.push_back(text_of(item));
    return items;
  }

  RuleSet rule_set() const {
    const auto* const found = std::ranges::find(rule_set_names, node_.value_or(std::string_view()));
    if (found == rule_set_names.end()) refuse_value(R"("site", "pooled" or "instruments")");
    return static_cast<RuleSet>(found - rule_set_names.begin());
  }

  /// A relative one starts at the policy's own folder.
  std::string path() const {
    if (!node_.is_string() || text().empty()) refuse_value("the path of a file");
    return std::filesystem::absolute(std::filesystem::path(location_.file).parent_path() / text())
        .lexically_normal();
  }

  ReadOptions read_options() const {
    if (!node_.is_table()) refuse_value("a table, [read], of options for reading the shard");
    std::vector<std::string> known(read_option_table.size());
    std::ranges::transform(read_option_table, known.begin(), &ReadOption::name);
    ReadOptions read;
    for (const auto& [key, node] : *node_.as_table()) {
      std::string name(key.str());
      std::ranges::replace(name, '_', '-');
      const Setting setting(location_.file, key.str(), node);
      const auto place = static_cast<std::size_t>(std::ranges::find(known, name) - known.begin());
      if (place == known.size()) setting.refuse_key(known);
      const ReadOption& option = read_option_table[place];
      if (option.list != nullptr) {
        read.*option.list =
            node.is_array() || !option.repeatable ? setting.texts() : std::vector{setting.text()};
      } else if (option.value.empty()) {
        if (!node.is_boolean()) setting.refuse_value("true or false");
        read.*option.text = node.as_boolean()->get() ? "true" : "";
      } else {
        read.*option.text = setting.text();
      }
    }
    return read;
  }

 private:
  std::string text_of(const toml::node& node) const {
    if (node.is_string()) return node.as_string()->get();
    if (node.is_integer()) return std::to_string(node.as_integer()->get());
    if (!node.is_floating_point()) refuse_value("a text or a number");
    return number_text(node.as_floating_point()->get());
  }

  std::string key_;
  const toml::node& node_;
  Location location_;
};

}  // namespace

Policy load_policy(const std::string& path) {
  constexpr double most_rows = 1e15;
  const toml::table table = parse_toml(path, read_file(path));
  const toml::node* const chosen = table.get("rules");
  Policy policy =
      Policy::under(chosen != nullptr ? Setting(path, "rules", *chosen).rule_set() : RuleSet::site);
  policy.predates_plans = chosen == nullptr;
  Rules& rules = policy.rules;
  for (const auto& [key, node] : table) {
    const Setting setting(path, key.str(), node);
    if (policy.rule_set == RuleSet::instruments &&
        (key.str().starts_with("min_rows_") || key == "max_levels" || key == "max_leverage"))
      setting.refuse_value("left out, since the rules for instruments judge no rows");
    if (key == "min_rows_per_term") {
      rules.min_rows_per_term = setting.number(0, most_rows, "a finite number, not negative");
    } else if (key == "min_rows_per_level") {
      rules.min_rows_per_level = setting.whole(0, most_rows);
    } else if (key == "max_levels") {
      rules.max_levels = setting.whole(0, HUGE_VAL);
    } else if (key == "max_leverage") {
      rules.max_leverage = setting.number(1e-300, 1, "above 0 and at most 1, which no leverage exceeds");
    } else if (key == "min_rows_per_cell") {
      rules.min_rows_per_cell = setting.whole(1, most_rows);
    } else if (key == "min_sites") {
      policy.min_sites = setting.whole(1, most_rows);
    } else if (key == "min_rows_changed") {
      policy.min_rows_changed = setting.whole(1, RowSketch::most_told_apart);
      if (!table.contains("journal")) setting.refuse_value("left out, unless the policy names a journal");
    } else if (key == "max_epsilon") {
      policy.max_epsilon = setting.number(1e-3, 1e12, "a number from 0.001 to 1e12");
    } else if (key == "epsilon_budget") {
      policy.epsilon_budget = setting.number(1e-3, 1e12, "a number from 0.001 to 1e12");
      if (!table.contains("journal")) setting.refuse_value("left out, unless the policy names a journal");
    } else if (key == "delta") {
      policy.delta = setting.number(1e-30, 0.01, "a number from 1e-30 to 0.01");
    } else if (key == "max_honest_sites") {
      policy.max_honest_sites = setting.whole(1, most_rows);
    } else if (key == "columns") {
      policy.columns = setting.texts();
    } else if (key == "approved") {
      policy.approved = setting.texts();
      if (!std::ranges::all_of(*policy.approved, is_job_code))
        setting.refuse_value("a list of the codes that --dry-run prints");
    } else if (key == "journal") {
      policy.journals = {setting.path()};
    } else if (key == "log") {
      policy.log = setting.path();
    } else if (key == "read") {
      policy.read = setting.read_options();
    } else if (key != "rules") {
      setting.refuse_key(policy_keys);
    }
  }
  // Left open, it would be whatever another policy says, and a larger δ loosens these limits.
  if (!policy.delta && (policy.max_epsilon || policy.epsilon_budget)) policy.delta = Noise::usual_delta;
  return policy;
}

}  // namespace fedric
