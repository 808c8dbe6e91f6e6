#include "cli/command_line.h"

#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>
#include <algorithm>

#include "cli/help.h"
#include "support/refuse.h"
#include "support/text.h"

namespace fedric::cli {
namespace {

void check_arguments(const Call& call, const CommandSpec& command, bool needs_no_shard) {
  const bool open_ended = !command.arguments.empty() && command.arguments.back().ends_with("...");
  const std::size_t least = command.arguments.size() - (open_ended && needs_no_shard ? 1 : 0);
  if (call.arguments.size() < least) {
    refuse("{} is missing; the call is {}", command.arguments[call.arguments.size()], usage(command));
  }
  if (!open_ended && call.arguments.size() > least) {
    refuse("'{}' is one argument too many; the call is {}", call.arguments[least], usage(command));
  }
}

std::variant<Call, std::string> parse_command(const CommandSpec& command,
                                              std::span<const std::string> words) {
  CLI::App app;
  app.allow_extras();
  app.set_help_all_flag("--help-all");
  std::vector<std::string> names;
  for (const OptionGroup& group : command.groups) {
    for (const OptionSpec& option : group.options) {
      names.push_back("--" + std::string(option.name));
      if (option.value.empty()) {
        app.add_flag(names.back())->disable_flag_override();
      } else {
        app.add_option(option.name == "output" ? "-o,--output" : names.back())->expected(1)->take_all();
      }
    }
  }
  Call call{std::string(command.name)};
  app.add_option("arguments", call.arguments)->allow_extra_args();
  try {
    app.parse(std::vector(words.rbegin(), words.rend()));
  } catch (const CLI::CallForHelp&) {
    return command_help(command, false);
  } catch (const CLI::CallForAllHelp&) {
    return command_help(command, true);
  } catch (const CLI::Error& error) {
    refuse("{}; see fedric {} --help", error.what(), command.name);
  }
  for (const std::string& extra : app.remaining()) {
    if (extra == "--") continue;
    const std::string hint = suggestion(extra.substr(0, extra.find('=')), names);
    refuse("{} has no option {}{}", command.name, extra,
           hint.empty() ? fmt::format("; see fedric {} --help-all", command.name) : hint);
  }
  // A plan may list its shards, or lead a study.
  bool needs_no_shard = command.name == "run";
  for (const std::string& name : names) {
    for (const std::string& value : app.get_option(name)->results()) {
      call.flags.emplace_back(name.substr(2), value);
      needs_no_shard = needs_no_shard || name == "--job" || name == "--exchange" || name == "--decline";
    }
  }
  check_arguments(call, command, needs_no_shard);
  return call;
}

}  // namespace

std::variant<Call, std::string> parse_command_line(std::span<const std::string> words) {
  if (words.empty()) refuse("a command is missing; see fedric --help");
  const std::string& first = words.front();
  if (first == "--help" || first == "-h" || first == "help")
    return words.size() > 1 ? command_help(find_command(words[1]), false) : program_help();
  if (first == "--version") return "fedric " FEDRIC_VERSION "\n";
  if (first == "--man-page") return man_page();
  if (first == "--completion") return bash_completion();
  return parse_command(find_command(first), words.subspan(1));
}

}  // namespace fedric::cli
