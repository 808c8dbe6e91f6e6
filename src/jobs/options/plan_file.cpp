#include "jobs/options/plan_file.h"

#include <algorithm>
#include <cctype>

#include "basis/derivation.h"
#include "jobs/options/job_reader.h"
#include "support/text.h"

namespace fedric {
namespace {

const std::vector<std::string> plan_commands{"describe", "survival", "train", "validate",
                                             "anova",    "tune",     "show",  "limits"};

/// The options of those commands that no analysis can have, each with the reason.
const std::map<std::string, std::string_view> options_outside_plans = [] {
  std::map<std::string, std::string_view> reasons;
  const auto add = [&](std::initializer_list<const char*> names, std::string_view reason) {
    for (const char* name : names) reasons[name] = reason;
  };
  add({"output", "plot", "csv", "job", "share-model"},
      "its results go into the plan's folder, under its name");
  add({"epsilon", "delta", "honest-sites", "range", "levels", "row-norm"},
      "a plan counts its rows exactly, so run a job under differential privacy by itself");
  add({"integrator", "step"}, "its sums are masked");
  add({"skip-failed"}, "all the analyses have the same sites");
  add({"simulator"},
      "a plan passes between institutions, so each site names its own program when it runs the plan or joins "
      "it");
  add({"effects", "site"}, "a site's own parameters stay there");
  add({"start"}, "the sites approve a plan as it is written");
  return reasons;
}();

class PlanReader {
 public:
  explicit PlanReader(const JobReader& reader) : reader_(reader) {}

  PlanFile read(const toml::table& table) {
    if (const toml::node* const title = table.get("title")) plan_.title = printable(text("title", *title));
    if (const toml::node* const rules = table.get("rules")) read_rules(*rules);
    if (const toml::node* const population = table.get("population")) read_population(*population);
    if (const toml::node* const levels = table.get("levels")) read_levels(*levels);
    const toml::node* const analyses = table.get("analysis");
    if (analyses == nullptr || !analyses->is_array_of_tables())
      reader_.refuse_at(analyses != nullptr ? *analyses : table,
                        "write each analysis as an [[analysis]] table");
    for (const toml::node& analysis : *analyses->as_array())
      plan_.analyses.push_back(read_analysis(*analysis.as_table()));
    return std::move(plan_);
  }

 private:
  std::string text(std::string_view key, const toml::node& node) const {
    if (!node.is_string()) reader_.refuse_at(node, "'{}' needs a text in quotes", key);
    return node.as_string()->get();
  }

  const toml::table& table_of(std::string_view key, const toml::node& node) const {
    if (!node.is_table()) reader_.refuse_at(node, "write '{0}' as a table, [{0}]", key);
    return *node.as_table();
  }

  void read_rules(const toml::node& node) {
    const std::string name = text("rules", node);
    if (name == name_of(RuleSet::instruments))
      reader_.refuse_at(node,
                        "only a site can choose the rules for instruments: with join --rules instruments, or "
                        "in its policy");
    for (const RuleSet rule_set : {RuleSet::site, RuleSet::pooled}) {
      if (name == name_of(rule_set)) plan_.rule_set = rule_set;
    }
    if (!plan_.rule_set) reader_.refuse_at(node, R"(rules must be "site" or "pooled")");
  }

  void read_population(const toml::node& table) {
    for (const auto& [key, node] : table_of("population", table)) {
      if (reader_.name(key, node, {"where", "complete"}) == "complete") {
        plan_.population.complete = reader_.items("complete", node);
        if (std::ranges::any_of(plan_.population.complete,
                                [](const std::string& name) { return trim(name).empty(); }))
          reader_.refuse_at(node, "'complete' needs the names of columns");
        continue;
      }
      const std::string written = text("where", node);
      try {
        plan_.population.where = canonical_condition(written);
      } catch (const InputError& error) {
        reader_.refuse_at(node, "{}", error.what());
      }
    }
  }

  void read_levels(const toml::node& table) {
    for (const auto& [key, node] : table_of("levels", table)) {
      std::vector<std::string>& labels = plan_.levels[std::string(key.str())];
      for (const std::string& item : reader_.items(key.str(), node)) labels.push_back(level_label(item));
      if (labels.empty()) reader_.refuse_at(node, "'{}' needs a list of its levels", key.str());
    }
  }

  const PlanFile::Analysis* earlier(const std::string& name) const {
    const auto found = std::ranges::find(plan_.analyses, fold(name),
                                         [](const auto& analysis) { return fold(analysis.name); });
    return found != plan_.analyses.end() ? &*found : nullptr;
  }

  std::string required(const toml::table& table, std::string_view key) const {
    if (!table.contains(key)) reader_.refuse_at(table, "this analysis has no {}", key);
    return text(key, *table.get(key));
  }

  std::string name_of_analysis(const toml::table& table) const {
    constexpr std::size_t longest = 100;
    std::string name = required(table, "name");
    const auto is_plain = [](unsigned char c) { return c > 127 || std::isalnum(c) != 0; };
    const auto is_safe = [&](char c) {
      return is_plain(c) || std::string_view("-_.+ ").find(c) != std::string_view::npos;
    };
    if (name.empty() || name.size() > longest || !is_plain(name.front()) ||
        !std::ranges::all_of(name, is_safe) || printable(name) != name)
      reader_.refuse_at(
          *table.get("name"),
          "an analysis gives its name to files, so that needs up to {} letters, digits, spaces and "
          "signs among -_.+, and starts with a letter or a digit",
          longest);
    if (earlier(name) != nullptr) reader_.refuse_at(*table.get("name"), "two analyses are named '{}'", name);
    return name;
  }

  std::string model_of(const toml::table& table, std::string_view key) const {
    const std::string name = required(table, key);
    std::vector<std::string> makers;
    for (const PlanFile::Analysis& analysis : plan_.analyses) {
      if (find_command(analysis.command).find("output") != nullptr) makers.push_back(analysis.name);
    }
    if (std::ranges::count(makers, name) == 0)
      reader_.refuse_at(*table.get(key), "no earlier analysis makes a model named '{}'{}", name,
                        suggestion(name, makers));
    return name;
  }

  PlanFile::Analysis read_analysis(const toml::table& table) const {
    PlanFile::Analysis analysis{
        name_of_analysis(table), required(table, "command"), "", {}, reader_.locate(table)};
    if (std::ranges::count(plan_commands, analysis.command) == 0)
      reader_.refuse_at(*table.get("command"), "the command of an analysis is one of {}{}",
                        join(plan_commands), suggestion(analysis.command, plan_commands));
    const CommandSpec& command = find_command(analysis.command);
    std::vector<std::string> known = command.option_names();
    known.insert(known.end(), {"name", "command"});
    if (command.arguments.front() == "MODEL") {
      analysis.model = model_of(table, "model");
      known.emplace_back("model");
    }
    for (const auto& [key, node] : table) {
      const std::string name = reader_.name(key, node, known);
      if (options_outside_plans.contains(name))
        reader_.refuse_at(node, "an analysis takes no '{}': {}", name, options_outside_plans.at(name));
      if (find_command("run").find(name) != nullptr)
        reader_.refuse_at(node, "'{}' holds for the whole plan, so put it at the top of the file", name);
      if (name == "propensity") {
        analysis.propensity = model_of(table, key.str());
      } else if (const OptionSpec* const option = command.find(name)) {
        reader_.add(*option, node, analysis.words);
      }
    }
    if (!analysis.propensity.empty() && analysis.words.contains("weight-column"))
      reader_.refuse_at(table,
                        "'propensity' sets the weight of each row, so it does not go with 'weight-column'");
    return analysis;
  }

  const JobReader& reader_;
  PlanFile plan_;
};

}  // namespace

PlanFile take_plan(const JobReader& reader, toml::table& table) {
  PlanFile plan = PlanReader(reader).read(table);
  for (const char* key : plan_keys) table.erase(key);
  return plan;
}

}  // namespace fedric
