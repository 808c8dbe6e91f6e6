#include "basis/uncertainties.h"

#include <algorithm>

#include "basis/derivation.h"
#include "support/text.h"

namespace fedric {

std::vector<Uncertainties::Stated> Uncertainties::stated() const {
  std::vector<Stated> all;
  if (!response.empty()) all.push_back({response, "uncertainty", response});
  if (!shared.empty()) all.push_back({shared, "shared-uncertainty", shared});
  for (const auto& [input, expression] : inputs)
    all.push_back({expression, "uncertainty-of", fmt::format("{}={}", input, expression)});
  return all;
}

std::vector<std::string> Uncertainties::columns() const {
  std::vector<Variable> read;
  for (const Stated& one : stated())
    std::ranges::copy(Derivation::uncertainty(one.expression).inputs(), std::back_inserter(read));
  return underlying_names(read);
}

Uncertainties Uncertainties::over(const Uncertainties& usual) const {
  Uncertainties all = *this;
  if (response.empty()) all.response = usual.response;
  if (shared.empty()) all.shared = usual.shared;
  if (all.shared == "0") all.shared.clear();
  all.inputs.insert(usual.inputs.begin(), usual.inputs.end());
  return all;
}

std::string canonical_uncertainty(std::string_view text) {
  try {
    Derivation::uncertainty(text);
    return text_of(ungrouped(parse(text)));
  } catch (const InputError&) {
    // A heading such as u(y) is usual for this column. A text with signs of arithmetic is a mistyped formula.
    if (trim(text).empty() || text.find_first_of("+*^`") != text.npos) throw;
    return text_of({.kind = Syntax::Kind::name, .text = std::string(trim(text)), .quoted = true});
  }
}

}  // namespace fedric
