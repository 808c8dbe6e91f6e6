#include "cli/help.h"

#include <fmt/core.h>

#include <algorithm>
#include <set>

namespace fedric::cli {
namespace {

constexpr std::string_view about =
    "Exact regression across sites. Each keeps its rows, and sends only masked sums.";
constexpr std::string_view conventions =
    "Commands that take shards run alone or under mpirun, with the same result. Exit status is 0 for "
    "success,\n"
    "2 for a wrong call or bad input, 1 for a failure while running, and 3 while a study waits for others.";

std::string spelling(const OptionSpec& option) {
  return fmt::format("{}--{}{}{}", option.name == "output" ? "-o, " : "", option.name,
                     option.value.empty() ? "" : " ", option.value);
}

std::string help_line(const OptionSpec& option) {
  return fmt::format("  {:<29}  {}\n", spelling(option), option.help);
}

/// A group's title, less any remark or example.
std::string_view topic(const OptionGroup& group) {
  return group.title.substr(0, std::min(group.title.find(" ("), group.title.find(", ")));
}

std::string roff(std::string_view text) {
  std::string escaped = "\\&";
  for (const char c : text)
    escaped += c == '-' ? "\\-" : c == '\'' ? "\\(aq" : c == '\\' ? "\\e" : std::string(1, c);
  return escaped;
}

std::string roff_options(const OptionGroup& group) {
  std::string text;
  for (const OptionSpec& option : group.options)
    text += fmt::format(".TP\n.B {}\n{}.\n", roff(spelling(option)), roff(option.help));
  return text;
}

}  // namespace

std::string usage(const CommandSpec& command) {
  std::string text = fmt::format("fedric {}", command.name);
  for (const std::string_view argument : command.arguments) text += fmt::format(" {}", argument);
  return text + " [options]";
}

std::string program_help() {
  std::string text = fmt::format("{}\n\nUsage: fedric COMMAND ...\n\nCommands:\n", about);
  for (const CommandSpec& command : commands())
    text += fmt::format("  {:<10}{}\n", command.name, command.summary);
  return text +
         fmt::format(
             "\nExamples:\n"
             "  mpirun -n 2 fedric train a.csv b.csv --formula 'y ~ .' -o model.h5\n"
             "  fedric show model.h5\n"
             "  fedric predict model.h5 new.csv --interval 0.95\n\n"
             "{}\nfedric COMMAND --help lists a command's usual options, and fedric --version prints the "
             "version.\n",
             conventions);
}

std::string command_help(const CommandSpec& command, bool all) {
  std::string text = fmt::format("{}.\n\nUsage: {}\n\nExamples:\n", command.summary, usage(command));
  for (const std::string_view example : command.examples) text += fmt::format("  {}\n", example);
  if (all || command.usual.empty()) {
    for (const OptionGroup& group : command.groups) {
      text += fmt::format("\n{}:\n", group.title);
      for (const OptionSpec& option : group.options) text += help_line(option);
    }
    return text;
  }
  text += "\nUsual options:\n";
  for (const std::string_view name : command.usual) text += help_line(*command.find(name));
  text += fmt::format("\nfedric {} --help-all describes all {} options, among them those for:\n",
                      command.name, command.option_names().size());
  std::string line = " ";
  for (const OptionGroup& group : std::span(command.groups).subspan(1)) {
    if (line.size() + topic(group).size() > 96) text += std::exchange(line, " ") + '\n';
    line += fmt::format(" {}{}", topic(group), &group == &command.groups.back() ? "" : ";");
  }
  return text + line + '\n';
}

// A command's first group is its own. The others are shared, and described once.
std::string man_page() {
  std::string text = fmt::format(
      ".TH FEDRIC 1 \"\" \"fedric {}\"\n.SH NAME\nfedric \\- exact federated regression over MPI\n"
      ".SH SYNOPSIS\n.B fedric\n.I COMMAND\n\\&...\n.br\n.B fedric\\-run \\-n\n.I K COMMAND\n\\&...\n"
      ".SH DESCRIPTION\n{}\n.PP\n{}\n.PP\n.B fedric\\-run\nstarts a job of K ranks on this machine.\n.SH "
      "COMMANDS\n",
      FEDRIC_VERSION, about, conventions);
  std::string shared;
  std::set<std::string_view> described;
  for (const CommandSpec& command : commands()) {
    text += fmt::format(".SS {}\n{}.\n{}", roff(usage(command)), roff(command.summary),
                        roff_options(command.groups.front()));
    std::string also;
    for (const OptionGroup& group : std::span(command.groups).subspan(1)) {
      also += fmt::format("{}{}", also.empty() ? "" : ", ", topic(group));
      if (described.insert(group.title).second)
        shared += fmt::format(".SS {}\n{}", group.title, roff_options(group));
    }
    if (!also.empty()) text += fmt::format(".PP\nShared options: {}.\n", also);
    text += ".PP\n.EX\n";
    for (const std::string_view example : command.examples) text += roff(example) + '\n';
    text += ".EE\n";
  }
  return text + ".SH SHARED OPTIONS\n" + shared +
         ".SH ENVIRONMENT\n.TP\n.B FEDRIC_POLICY\nA site's own file of disclosure rules, which a job cannot "
         "loosen.\n"
         ".SH SEE ALSO\n.BR mpirun (1),\nand the manual in the documentation folder of fedric.\n";
}

std::string bash_completion() {
  std::string names, options, choices;
  std::set<std::string_view> seen;
  for (const CommandSpec& command : commands()) {
    names += fmt::format("{} ", command.name);
    options += fmt::format("      {}) words='--help --help-all", command.name);
    for (const OptionGroup& group : command.groups) {
      for (const OptionSpec& option : group.options) {
        options += fmt::format(" --{}", option.name);
        std::string words(option.value);
        const bool is_choice = words.find('|') != std::string::npos && words.find(',') == std::string::npos;
        std::ranges::replace(words, '|', ' ');
        if (is_choice && seen.insert(option.name).second)
          choices += fmt::format("      --{}) words='{}' ;;\n", option.name, words);
      }
    }
    options += "' ;;\n";
  }
  return fmt::format(R"sh(# shellcheck shell=bash
_fedric() {{
  local word=${{COMP_WORDS[COMP_CWORD]}} words=
  if ((COMP_CWORD == 1)); then
    words='{}--help --version'
  elif [[ $word == -* ]]; then
    case ${{COMP_WORDS[1]}} in
{}    esac
  else
    case ${{COMP_WORDS[COMP_CWORD - 1]}} in
{}    esac
  fi
  mapfile -t COMPREPLY < <(compgen -W "$words" -- "$word")
}}
complete -o default -F _fedric fedric
)sh",
                     names, options, choices);
}

}  // namespace fedric::cli
