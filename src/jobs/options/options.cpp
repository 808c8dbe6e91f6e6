#include "jobs/options/options.h"

#include <algorithm>
#include <charconv>
#include <cmath>

#include "support/refuse.h"
#include "support/text.h"

namespace fedric {

double parse_number(const std::string& option, std::string_view text) {
  std::string_view digits = trim(text);
  if (digits.starts_with('+')) digits.remove_prefix(1);
  double value = 0;
  const auto [end, problem] = std::from_chars(digits.data(), digits.data() + digits.size(), value);
  if (problem != std::errc() || end != digits.data() + digits.size() || std::isnan(value)) {
    refuse("--{} needs a number, but has '{}'", option, text);
  }
  return value;
}

std::vector<std::string> Options::texts(const std::string& name) const {
  const auto found = values_.find(name);
  return found == values_.end() ? std::vector<std::string>() : found->second;
}

std::optional<std::string> Options::text(const std::string& name) const {
  const std::vector<std::string> all = texts(name);
  if (all.size() > 1)
    refuse("--{} is given {} times; one value serves all the shards, and a --job file can set one for each",
           name, all.size());
  return all.empty() ? std::nullopt : std::optional(all.front());
}

std::string Options::required(const std::string& name) const {
  if (!has(name)) refuse("{} is required; see --help", name == "output" ? "-o" : "--" + name);
  return *text(name);
}

std::vector<std::string> Options::list(const std::string& name) const {
  std::vector<std::string> items;
  const std::optional<std::string> whole = text(name);
  for (std::size_t at = 0; whole && at <= whole->size();) {
    const std::size_t end = std::min(whole->find(',', at), whole->size());
    items.emplace_back(trim(std::string_view(*whole).substr(at, end - at)));
    at = end + 1;
  }
  return items;
}

std::vector<double> Options::numbers(const std::string& name) const {
  std::vector<double> values;
  for (const std::string& item : list(name)) values.push_back(parse_number(name, item));
  return values;
}

std::optional<double> Options::number(const std::string& name) const {
  return has(name) ? std::optional(parse_number(name, *text(name))) : std::nullopt;
}

std::optional<double> Options::nonnegative(const std::string& name) const {
  const std::optional<double> value = number(name);
  if (value && (*value < 0 || std::isinf(*value)))
    refuse("--{} must be finite and not negative, but is {}", name, *value);
  return value;
}

std::optional<double> Options::positive(const std::string& name) const {
  const std::optional<double> value = number(name);
  if (value && (*value <= 0 || std::isinf(*value)))
    refuse("--{} must be finite and above 0, but is {}", name, *value);
  return value;
}

std::optional<std::size_t> Options::count(const std::string& name, std::size_t least,
                                          std::size_t most) const {
  const std::optional<double> value = number(name);
  if (!value) return std::nullopt;
  if (*value != std::floor(*value) || *value < static_cast<double>(least) ||
      *value > static_cast<double>(most)) {
    refuse("--{} must be a whole number from {} to {}, but is {}", name, least, most, *value);
  }
  return static_cast<std::size_t>(*value);
}

std::size_t Options::choice(const std::string& name, const std::vector<std::string>& choices) const {
  const std::string value = text(name).value_or(choices.front());
  const auto found = std::ranges::find(choices, value);
  if (found == choices.end())
    refuse("--{} must be one of {}, but is '{}'{}", name, join(choices), value, suggestion(value, choices));
  return static_cast<std::size_t>(found - choices.begin());
}

}  // namespace fedric
