#pragma once

#include <functional>

#include "jobs/options/options.h"

// The jobs and their options, as data. The command line, the job file, the library's flags, Python's
// keywords, the help, the manual page and the shell completion are all made from it.
namespace fedric {

struct OptionSpec;

struct Parser {
  /// "switch", "text", "texts", "repeated", "number", "numbers", "count" or "choice".
  std::string_view type;
  /// Sets the option from one value, and returns that value's canonical spelling. Throws InputError.
  std::function<std::string(Options&, const OptionSpec&, const std::string&)> take;
};

struct OptionSpec {
  /// An option is `local` if it may differ between the ranks of a job, and between the runs of a study. One
  /// that goes `by_kind` is refused unless the kind of model declares it.
  enum Scope { shared, local, by_kind };

  /// Without the dashes.
  std::string_view name;
  /// What the help calls its value; empty for a switch.
  std::string_view value;
  Parser parser;
  std::string help;
  Scope scope = shared;

  bool is_repeatable() const { return parser.type == "repeated"; }
  /// True if this value asks for nothing, as the first of a list of choices does.
  bool is_usual(const std::string& text) const;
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
  /// The options that --help shows, if it has too many to show them all.
  std::vector<std::string_view> usual;

  const OptionSpec* find(std::string_view option) const;
  std::vector<std::string> option_names() const;
};

const std::vector<CommandSpec>& commands();

/// Throws InputError if there is none of this name.
const CommandSpec& find_command(const std::string& name);

/// The command's own option of this name if it has one, or else any command's or a site's. Null if there is
/// none.
const OptionSpec* find_option(std::string_view name, const CommandSpec* command = nullptr);
bool is_penalty_option(std::string_view name);

/// The options that a [[site]] table may set.
std::vector<std::string> site_keys();

}  // namespace fedric
