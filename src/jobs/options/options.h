#pragma once

#include <cstddef>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "jobs/options/catalogue.h"

namespace fedric {

/// Options as they were given, by name. The accessors throw InputError that names the option.
class Options {
 public:
  using Values = std::map<std::string, std::vector<std::string>>;

  Options() = default;
  explicit Options(Values values) : values_(std::move(values)) {}

  const Values& values() const { return values_; }
  /// Takes from `other` each option that is not set here.
  void fill_from(const Options& other) { values_.insert(other.values_.begin(), other.values_.end()); }

  bool has(const std::string& name) const { return values_.contains(name); }
  /// Every value of a repeatable option.
  std::vector<std::string> texts(const std::string& name) const;
  std::optional<std::string> text(const std::string& name) const;
  std::string required(const std::string& name) const;
  /// Separated by commas.
  std::vector<std::string> list(const std::string& name) const;
  std::vector<double> numbers(const std::string& name) const;

  std::optional<double> number(const std::string& name) const;
  /// Finite, and above 0 or at least 0.
  std::optional<double> positive(const std::string& name) const;
  std::optional<double> nonnegative(const std::string& name) const;
  std::optional<std::size_t> count(const std::string& name, std::size_t least, std::size_t most) const;
  /// The index of the value among `choices`; 0 if it is not set.
  std::size_t choice(const std::string& name, const std::vector<std::string>& choices) const;

 private:
  Values values_;
};

/// Parses a number that `option` gave.
double parse_number(const std::string& option, std::string_view text);

/// One call of a job, through any front door.
struct Call {
  const CommandSpec* command = nullptr;
  std::vector<std::string> arguments;
  Options options;
  /// The [[site]] tables of the job file.
  std::vector<Options> sites;
};

}  // namespace fedric
