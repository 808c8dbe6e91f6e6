#include "jobs/options/job_reader.h"

#include <algorithm>

#include "support/csv.h"
#include "support/text.h"

namespace fedric {
namespace {

constexpr auto keys_by_parameter =
    std::to_array<std::string_view>({"parameters", "lower", "upper", "prior", "ridge"});

}  // namespace

std::string JobReader::name(const toml::key& key, const toml::node& node,
                            const std::vector<std::string>& known) const {
  std::string dashed(key.str());
  std::ranges::replace(dashed, '_', '-');
  if (std::ranges::count(known, dashed) == 0)
    refuse_at(node, "'{}' is not an option here{}", key.str(), suggestion(dashed, known));
  return dashed;
}

std::vector<std::string> JobReader::items(std::string_view key, const toml::node& node) const {
  if (node.is_string()) return {node.as_string()->get()};
  if (node.is_integer()) return {std::to_string(node.as_integer()->get())};
  if (node.is_floating_point()) return {number_text(node.as_floating_point()->get())};
  std::vector<std::string> all;
  if (node.is_table() && std::ranges::count(keys_by_parameter, key) > 0) {
    // As NAME=VALUE, in the order of the file.
    std::map<toml::source_position, std::string> pairs;
    for (const auto& [name, value] : *node.as_table())
      pairs[value.source().begin] = fmt::format("{}={}", name.str(), join(items(key, value), ","));
    for (auto& [place, pair] : pairs) all.push_back(std::move(pair));
    return all;
  }
  if (!node.is_array()) refuse_at(node, "'{}' needs a text, a number or a list of them", key);
  for (const toml::node& item : *node.as_array())
    std::ranges::move(items(key, item), std::back_inserter(all));
  return all;
}

void JobReader::add(const OptionSpec& option, const toml::node& node, Words& words) const {
  const std::string key(option.name);
  if (option.value.empty()) {
    if (!node.is_boolean()) refuse_at(node, "'{}' is true or false", key);
    if (node.as_boolean()->get()) words[key] = {"true"};
    return;
  }
  std::vector<std::string> values = items(key, node);
  if (!option.is_repeatable())
    values = {node.is_array() && key == "columns" ? join_list(values) : join(values, ",")};
  if (!values.empty()) words[key] = std::move(values);
}

}  // namespace fedric
