#include "jobs/options/job_file.h"

#include <algorithm>

#include "jobs/options/job_reader.h"
#include "support/text.h"

namespace fedric {
namespace {

/// The sites of a study have only a name.
Words site_words(const JobReader& reader, const toml::node& node, bool in_study) {
  if (!node.is_table()) reader.refuse_at(node, "write each site as a [[site]] table");
  Words found;
  for (const auto& [key, value] : *node.as_table()) {
    const OptionSpec& option = *find_option(reader.name(key, value, site_keys()));
    // A site's switch may be written as the command line has it.
    if (option.value.empty() && !value.is_boolean()) {
      found[std::string(option.name)] = {join(reader.items(option.name, value), ",")};
    } else {
      reader.add(option, value, found);
    }
  }
  if (!found.contains("path") && !(in_study && found.contains("name")))
    reader.refuse_at(node, "this site has no path");
  return found;
}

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
  const bool tunes = request.command->name == "tune";
  if (!describes_training || (request.command->find("formula") != nullptr && !tunes)) return true;
  return name != "output" && name != "formula" && (tunes || !is_penalty_option(name));
}

}  // namespace

void apply_job_file(Request& request, const std::string& path, const std::string& text, bool is_own) {
  const JobReader reader(path);
  toml::table table = parse_toml(path, text);
  std::vector<std::string> known = top_keys();
  if (request.is_plan()) {
    request.plan = take_plan(reader, table);
    known = request.command->option_names();
    known.insert(known.end(), {"site", "shards"});
    known.insert(known.end(), plan_keys.begin(), plan_keys.end());
    // Naming a set of rules turns them on.
    if (request.plan->rule_set) request.words["private"] = {"true"};
  }
  Words found;
  for (const auto& [key, node] : table) {
    const std::string name = reader.name(key, node, known);
    const OptionSpec* const option =
        applies(request, name, table.contains("formula")) ? request.command->find(name) : nullptr;
    if (name == "site" && !node.is_string()) {
      if (!node.is_array()) reader.refuse_at(node, "write each site as a [[site]] table");
      for (const toml::node& site : *node.as_array())
        request.site_words.push_back(
            site_words(reader, site, request.words.contains("exchange") || table.contains("exchange")));
    } else if (name == "shards") {
      for (const std::string& shard : reader.items(name, node))
        request.site_words.emplace_back(Words{{"path", {shard}}});
    } else if (option != nullptr) {
      reader.add(*option, node, found);
    }
  }
  const auto names_program = [](const Words& words) { return words.contains("simulator"); };
  if ((request.is_plan() || !is_own) &&
      (names_program(found) || std::ranges::any_of(request.site_words, names_program)))
    refuse_at({path}, "{}, so it cannot name a simulator; each site names its own, with --simulator",
              is_own ? "a plan passes between institutions" : "this rank has the file only from rank 0");
  request.words.merge(found);
}

}  // namespace fedric
