#include "jobs/options/job_file.h"

#include <algorithm>

#include "support/csv.h"
#include "support/refuse.h"
#include "support/text.h"
#include "support/toml.h"

namespace fedric {
namespace {

class JobReader {
 public:
  explicit JobReader(std::string path) : path_(std::move(path)) {}

  template <typename... Args>
  [[noreturn]] void refuse_at(const toml::node& node, fmt::format_string<Args...> message,
                              Args&&... args) const {
    fedric::refuse_at({path_, node.source().begin.line}, "{}",
                      fmt::format(message, std::forward<Args>(args)...));
  }

  /// The option's name, which the file may write with underscores.
  std::string name(const toml::key& key, const toml::node& node,
                   const std::vector<std::string>& known) const {
    std::string dashed(key.str());
    std::ranges::replace(dashed, '_', '-');
    if (std::ranges::count(known, dashed) == 0)
      refuse_at(node, "'{}' is not an option here{}", key.str(), suggestion(dashed, known));
    return dashed;
  }

  /// As the command line would have them: a list is one value with commas, unless the option is repeatable.
  std::vector<std::string> values(const std::string& option, const toml::node& node) const {
    std::vector<std::string> items;
    flatten(option, node, items);
    const bool repeatable = option == "shards" || find_option(option)->is_repeatable();
    return repeatable
               ? items
               : std::vector{node.is_array() && option == "columns" ? join_list(items) : join(items, ",")};
  }

  /// The sites of a study have only a name.
  Words site(const toml::node& node, bool in_study) const {
    if (!node.is_table()) refuse_at(node, "write each site as a [[site]] table");
    Words found;
    for (const auto& [key, value] : *node.as_table()) {
      const std::string option = name(key, value, site_keys());
      if (!value.is_boolean()) {
        found[option] = values(option, value);
      } else if (!find_option(option)->value.empty()) {
        refuse_at(value, "'{}' needs a text, a number or a list of them", option);
      } else if (value.as_boolean()->get()) {
        found[option] = {"true"};
      }
    }
    if (!found.contains("path") && !(in_study && found.contains("name")))
      refuse_at(node, "this site has no path");
    return found;
  }

 private:
  void flatten(const std::string& option, const toml::node& node, std::vector<std::string>& items) const {
    if (const toml::array* array = node.as_array()) {
      for (const toml::node& item : *array) flatten(option, item, items);
    } else if (node.is_string()) {
      items.push_back(node.as_string()->get());
    } else if (node.is_integer()) {
      items.push_back(std::to_string(node.as_integer()->get()));
    } else if (node.is_floating_point()) {
      items.push_back(number_text(node.as_floating_point()->get()));
    } else {
      refuse_at(node, "'{}' needs a text, a number or a list of them", option);
    }
  }

  std::string path_;
};

std::vector<std::string> top_keys() {
  std::vector<std::string> keys{"site", "shards"};
  for (const CommandSpec& command : commands())
    std::ranges::copy(command.option_names(), std::back_inserter(keys));
  std::erase(keys, "job");
  return keys;
}

/// A file with a formula describes how to train a model. Another command that borrows it for its sites must
/// not overwrite that model, nor undo its later tuning.
bool applies(const Request& request, const std::string& name, bool describes_training) {
  if (request.words.contains(name.starts_with("no-") ? name.substr(3) : "no-" + name)) return false;
  if (!describes_training || request.command->find("formula") != nullptr) return true;
  return name != "output" && (request.command->name == "tune" || !is_penalty_option(name));
}

}  // namespace

void apply_job_file(Request& request, const std::string& path, const std::string& text) {
  const JobReader reader(path);
  const toml::table table = parse_toml(path, text);
  const std::vector<std::string> known = top_keys();
  Words found;
  for (const auto& [key, node] : table) {
    const std::string name = reader.name(key, node, known);
    const OptionSpec* const option =
        applies(request, name, table.contains("formula")) ? request.command->find(name) : nullptr;
    if (name == "site" && !node.is_string()) {
      if (!node.is_array()) reader.refuse_at(node, "write each site as a [[site]] table");
      for (const toml::node& site : *node.as_array())
        request.site_words.push_back(
            reader.site(site, request.words.contains("exchange") || table.contains("exchange")));
    } else if (name == "shards") {
      for (const std::string& shard : reader.values(name, node))
        request.site_words.emplace_back(Words{{"path", {shard}}});
    } else if (option != nullptr && option->value.empty()) {
      if (!node.is_boolean()) reader.refuse_at(node, "'{}' is true or false", key.str());
      if (node.as_boolean()->get()) found[name] = {"true"};
    } else if (option != nullptr) {
      if (auto values = reader.values(name, node); !values.empty()) found[name] = std::move(values);
    }
  }
  request.words.merge(found);
}

}  // namespace fedric
