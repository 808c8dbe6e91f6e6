#include "jobs/options/request.h"

#include <algorithm>

#include "jobs/options/job_file.h"
#include "kinds/table.h"
#include "store/model_file.h"
#include "support/hash.h"
#include "support/text.h"

namespace fedric {
namespace {

Words words_of(const Call::Flags& flags, const std::vector<std::string>& known) {
  Words words;
  for (const auto& [given, value] : flags) {
    std::string name = given;
    std::ranges::replace(name, '_', '-');
    if (std::ranges::count(known, name) == 0)
      refuse("there is no flag '{}' here{}", given, suggestion(name, known));
    const bool is_switch = find_option(name)->value.empty();
    if (is_switch && value != "true" && value != "false")
      refuse("the flag '{}' is true or false, but has '{}'", given, value);
    if (!is_switch || value == "true") words[name].push_back(value);
  }
  return words;
}

Options parse_words(const CommandSpec* command, Words words) {
  Options options;
  for (auto& [name, values] : words) {
    const OptionSpec& option = *find_option(name, command);
    if (values.size() > 1 && !option.is_repeatable() && option.value.find(',') != std::string::npos)
      refuse("--{} is given {} times; give it once, with commas between the values", name, values.size());
    if (values.size() > 1 && !option.is_repeatable() && !option.value.empty())
      refuse("--{} is given {} times; one value serves all the shards, and a --job file can set one for each",
             name, values.size());
    if (words.contains("no-" + name)) refuse("--{0} and --no-{0} contradict each other", name);
    for (std::string& value : values) value = option.parser.take(options, option, value);
  }
  options.given = std::move(words);
  if (options.weight_expression && options.weight_column)
    refuse("--weight is an expression, so it cannot go with --weight-column; multiply them in one");
  if (options.weight_expression) options.weight_column = options.weight_expression;
  if (!options.weight_column.value_or("").empty() && !options.uncertainty.response.empty())
    refuse(
        "--uncertainty sets the weight of each row, so it does not go with a column or an expression of "
        "weights");
  return options;
}

/// Long values are compared by their hash, so that a greeting stays small however many shards there are.
std::string abridged(const std::string& text) {
  constexpr std::size_t most = 300;
  return text.size() <= most ? text : fmt::format("{}... ({:016x})", text.substr(0, most), hash_text(text));
}

std::map<std::string, std::string> settings_of(const PlanFile& plan) {
  std::map<std::string, std::string> all{
      {"the title", abridged(plan.title)},
      {"the rules", std::string(name_of(plan.rule_set.value_or(RuleSet::site)))},
      {"the population", abridged(plan.population.condition())}};
  for (const auto& [column, levels] : plan.levels)
    all["the list of levels of " + column] = abridged(join(levels));
  std::vector<std::string> names;
  for (const PlanFile::Analysis& analysis : plan.analyses) {
    std::vector<std::string> parts{analysis.command, analysis.model};
    std::erase(parts, "");
    try {
      for (const auto& [name, values] : parse_words(&find_command(analysis.command), analysis.words).given)
        parts.push_back(name + '=' + join(values, " "));
    } catch (const InputError& error) {
      refuse_at(analysis.place, "the analysis '{}': {}", analysis.name, error.what());
    }
    all["the analysis " + names.emplace_back(analysis.name)] = abridged(join(parts, " "));
  }
  all["the list of analyses"] = abridged(join(names));
  return all;
}

}  // namespace

Request::Request(const Call& given, bool from_program)
    : call(given), command(&find_command(call.command)), has_files(from_program) {
  if (!call.fault.empty()) refuse("{}", call.fault);
  std::vector<std::string> known = command->option_names();
  if (!has_files) {
    for (const char* name : {"json", "progress"}) std::erase(known, name);
    // A formula is an argument of its own, but for the library's `survival`.
    if (call.command != "survival") std::erase(known, "formula");
    if (call.command != "enroll" && call.command != "join" && !is_plan()) std::erase(known, "output");
  }
  words = words_of(call.flags, known);
  for (const auto& [name, value] : call.preset) words[name] = {value};
}

Options::Text Request::job_file() const { return is_plan() ? call.arguments.at(0) : peek("job").job; }

Options Request::peek(const std::string& name) const {
  return words.contains(name) ? parse_words(command, {*words.find(name)}) : Options();
}

Options Request::with(Words own) const {
  own.insert(words.begin(), words.end());
  return parse_words(command, std::move(own));
}

void Request::parse(const std::optional<std::string>& job_text, bool is_own) {
  if (job_text) apply_job_file(*this, job_file().value(), *job_text, is_own);
  options = with({});
  if (call.tuning) options.tuning = *call.tuning;
  options.tuning.validate();
  if (!options.named_values.empty() && command->find("parameters") == nullptr) refuse_named_values(options);
  if (options.has("by") && options.split.by.empty()) refuse("--by needs the name of a column");
  for (const std::string name : {"roster", "home", "wait", "share-model", "without", "replace"}) {
    if (options.has(name) && !options.exchange && command->find("exchange") != nullptr)
      refuse("--{} goes with --exchange FOLDER", name);
  }
  for (const std::string& text : options.has("levels") ? words.at("levels") : std::vector<std::string>()) {
    std::size_t spaced = 0;
    for (std::size_t at = text.find(", "); at != text.npos; at = text.find(", ", at + 1)) ++spaced;
    if (spaced == 0 || spaced == static_cast<std::size_t>(std::ranges::count(text, ',')) ||
        text.find('"') != text.npos || text.find(")=") != text.npos)
      continue;
    warnings.push_back(
        {Warning::levels,
         fmt::format("each comma in --levels '{}' ends a level. If one is part of a level, whose rows "
                     "would then be left out, put that level in double quotes",
                     text)});
  }
  for (const Words& site : site_words) {
    try {
      sites.push_back(with(site));
    } catch (const InputError& error) {
      refuse("{}, the site at {}: {}", job_file().value_or(""),
             site.at(site.contains("path") ? "path" : "name").at(0), error.what());
    }
  }
  for (const Call::Rows& given : call.rows) {
    std::vector<std::string> known = site_keys();
    for (const char* name : {"path", "rank", "host"}) std::erase(known, name);
    const Words own = words_of(given.flags, known);
    rows.push_back(with(own));
    // The call's options for reading files do not apply to the matrices among its rows.
    if (given.source && !given.source->has_cells()) rows.back().read = parse_words(command, own).read;
  }
}

void refuse_named_values(const Options& options) {
  refuse("--{} takes NAME=VALUE only for the parameters of a nonlinear model; give a list of numbers",
         options.named_values.begin()->first);
}

std::shared_ptr<const Model> Request::start() const {
  if (options.start && options.start->find('=') != std::string::npos &&
      !std::filesystem::exists(*options.start))
    refuse("--start takes an earlier model; for starting values, write --parameters {}",
           printable(*options.start));
  if (!start_ && options.start) start_ = std::make_shared<const Model>(load_model(*options.start));
  return start_;
}

std::span<const std::string> Request::listed_shards() const {
  return std::span(call.arguments).subspan(std::min(call.arguments.size(), command->arguments.size() - 1));
}

std::map<std::string, std::string> Request::settings(bool as_typed) const {
  std::vector<std::string> tables;
  for (const Words& site : site_words) {
    std::vector<std::string> parts;
    for (const auto& [name, values] : as_typed ? site : parse_words(command, site).given)
      parts.push_back(name + '=' + join(values, " "));
    tables.push_back(join(parts, " "));
  }
  std::map<std::string, std::string> all{{"the command", call.command},
                                         {"the shards", abridged(join(listed_shards(), " "))},
                                         {"the job's sites", abridged(join(tables, "; "))}};
  if (plan) all.merge(settings_of(*plan));
  for (const auto& [name, values] : as_typed ? words : options.given) {
    // Earlier releases knew the model of --start by its path.
    if (find_option(name, command)->scope != OptionSpec::local || (as_typed && name == "start"))
      all["--" + name] = abridged(join(values, " "));
  }
  return as_typed ? all : canonical_settings(std::move(all));
}

std::map<std::string, std::string> canonical_settings(std::map<std::string, std::string> settings) {
  Options options;
  for (auto setting = settings.begin(); setting != settings.end();) {
    auto& [name, text] = *setting;
    const OptionSpec* const option = name.starts_with("--") ? find_option(name.substr(2)) : nullptr;
    try {
      if (option != nullptr && !option->is_repeatable())
        text = abridged(option->parser.take(options, *option, text));
    } catch (const InputError&) {  // NOLINT(bugprone-empty-catch): an abridged value stays as it is.
    }
    setting = option != nullptr && option->is_usual(text) ? settings.erase(setting) : std::next(setting);
  }
  if (settings.erase("--family") == 0) return settings;
  BasisSpec spec{.family = options.family, .link = options.link};
  complete_family(spec);
  settings.erase("--link");
  if (!spec.family.empty()) settings.insert({{"--family", spec.family}, {"--link", spec.link}});
  return settings;
}

}  // namespace fedric
