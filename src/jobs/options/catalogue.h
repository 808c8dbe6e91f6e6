#pragma once

#include <span>
#include <string>
#include <string_view>
#include <vector>

// The jobs and their options, as data. The command line, the job file, the library's flags, the help, the
// manual page and the shell completion are all made from it.
namespace fedric {

struct OptionSpec {
  /// Without the dashes.
  std::string_view name;
  /// What the help calls its value; empty for a flag.
  std::string_view value;
  std::string_view help;
  /// It may differ between the ranks of one job.
  bool local = false;
};

struct OptionGroup {
  std::string_view title;
  std::vector<OptionSpec> options;
};

struct CommandSpec {
  std::string_view name;
  std::string_view summary;
  /// The names of its arguments. A last one that ends in "..." takes any number.
  std::vector<std::string_view> arguments;
  std::vector<OptionGroup> groups;
  std::vector<std::string_view> examples;

  /// Every rank takes part. Other commands run on rank 0 alone.
  bool federated = false;

  const OptionSpec* find(std::string_view option) const;
};

const std::vector<CommandSpec>& commands();

/// Throws InputError if there is none of this name.
const CommandSpec& find_command(const std::string& name);

bool is_repeatable(std::string_view option);
bool is_penalty_option(std::string_view name);

/// The options that a [[site]] table may set.
std::vector<std::string> site_keys();

}  // namespace fedric
