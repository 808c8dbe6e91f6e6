#include "basis/syntax/arguments.h"

#include <algorithm>
#include <cmath>

#include "basis/graph/expression.h"
#include "support/text.h"

namespace fedric {

Arguments::Arguments(const Syntax& call, std::initializer_list<std::string_view> options,
                     std::string_view example)
    : call_(call), example_(example) {
  for (const Syntax& part : call.parts) {
    if (part.tag.empty()) {
      inputs.push_back(&part);
    } else if (std::ranges::find(options, part.tag) == options.end()) {
      const std::vector<std::string> known(options.begin(), options.end());
      refuse_at(part.at, "{}() has no option '{}'; it has {}{}", call.text, part.tag,
                known.empty() ? "none" : join(known), suggestion(part.tag, known));
    } else if (!options_.emplace(part.tag, &part).second) {
      refuse_at(part.at, "{}= is given twice; keep one", part.tag);
    }
  }
}

void Arguments::name_last(std::string_view option) {
  if (inputs.size() > 1 && options_.emplace(option, inputs.back()).second) inputs.pop_back();
}

void Arguments::require(bool condition, std::string_view complaint) const {
  if (!condition) refuse_at(call_.at, "{}() {}; write, for example, {}", call_.text, complaint, example_);
}

const Syntax& Arguments::get(std::string_view option) const {
  require(has(option), fmt::format("needs {}=", option));
  return *options_.at(option);
}

double Arguments::number(std::string_view option) const {
  require(get(option).kind != Syntax::Kind::name || get(option).is_word("pi"),
          fmt::format("needs a number for {}=", option));
  return constant_of(get(option));
}

double Arguments::positive(std::string_view option) const {
  const double value = number(option);
  require(value > 0, fmt::format("needs {}= above zero", option));
  return value;
}

std::size_t Arguments::whole(std::string_view option, std::size_t least, std::size_t most) const {
  const double value = number(option);
  require(
      value == std::floor(value) && value >= static_cast<double>(least) && value <= static_cast<double>(most),
      fmt::format("needs a whole number from {} to {} for {}=, not {}", least, most, option, value));
  return static_cast<std::size_t>(value);
}

std::vector<double> Arguments::numbers(std::string_view option) const {
  if (!get(option).is_call("c")) return {number(option)};
  std::vector<double> values;
  for (const Syntax& part : get(option).parts) values.push_back(constant_of(part));
  return values;
}

bool Arguments::flag(std::string_view option, bool otherwise) const {
  if (!has(option)) return otherwise;
  const auto is_any = [&](std::initializer_list<std::string_view> words) {
    return std::ranges::any_of(words, [&](std::string_view word) { return get(option).is_word(word); });
  };
  if (is_any({"TRUE", "T", "True", "true"})) return true;
  require(is_any({"FALSE", "F", "False", "false"}), fmt::format("needs TRUE or FALSE for {}=", option));
  return false;
}

}  // namespace fedric
