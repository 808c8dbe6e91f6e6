#pragma once

#include "jobs/options/catalogue.h"
#include "jobs/options/plan_file.h"
#include "support/refuse.h"
#include "support/toml.h"

namespace fedric {

/// Reads options from the TOML of a job file or a plan. Each function throws InputError with the line.
class JobReader {
 public:
  explicit JobReader(std::string path) : path_(std::move(path)) {}

  Location locate(const toml::node& node) const { return {path_, node.source().begin.line}; }
  template <typename... Args>
  [[noreturn]] void refuse_at(const toml::node& node, fmt::format_string<Args...> message,
                              Args&&... args) const {
    fedric::refuse_at(locate(node), "{}", fmt::format(message, std::forward<Args>(args)...));
  }

  /// The option's name, which the file may write with underscores.
  std::string name(const toml::key& key, const toml::node& node, const std::vector<std::string>& known) const;
  /// A text, a number or a list of them, each as text.
  std::vector<std::string> items(std::string_view key, const toml::node& node) const;
  /// Adds an option as the command line would have it: a list is one value with commas, unless the option is
  /// repeatable.
  void add(const OptionSpec& option, const toml::node& node, Words& words) const;

 private:
  std::string path_;
};

/// Reads the keys of a plan, and takes them out of `table`.
PlanFile take_plan(const JobReader& reader, toml::table& table);

}  // namespace fedric
