#include "model/smaller_formula.h"

#include <algorithm>
#include <set>
#include <unordered_map>

#include "basis/column_identity.h"
#include "basis/derivation.h"
#include "basis/evaluator.h"
#include "basis/syntax/syntax.h"
#include "basis/terms/expansion.h"
#include "core/solve/elimination.h"
#include "model/statistics/input_sums.h"
#include "support/text.h"

namespace fedric {
namespace {

std::string completed(const std::string& smaller, const std::string& formula, std::string_view option) {
  const Syntax whole = parse(formula);
  std::string_view rest = trim(smaller);
  if (rest.starts_with('.') && trim(rest.substr(1)).starts_with('~')) rest = trim(rest.substr(1));
  std::string left = text_of(whole.parts[0]), right(trim(rest.substr(std::min<std::size_t>(1, rest.size()))));
  if (!rest.starts_with('~')) {
    formula_needs(smaller);
    const Syntax given = parse(smaller);
    left = text_of(given.parts[0]);
    right = text_of(given.parts[1]);
  }
  if (right.starts_with('.') && name_length(right) == 1) {
    // An offset or a random intercept cannot stand in brackets.
    const bool adds = right.size() == 1 || trim(right.substr(1)).find_first_of("+-") == 0;
    right.replace(0, 1, adds ? text_of(whole.parts[1]) : '(' + text_of(whole.parts[1]) + ')');
  }
  std::string result = left + " ~ " + right;
  if (formula_needs(result).has_dot && !formula_needs(formula).has_dot)
    refuse("in {}, '.' stands for the model's terms only at the start, as in '~ . - ward'", option);
  return result;
}

}  // namespace

Basis smaller_basis(const Basis& whole, const std::string& formula, std::string_view option) {
  BasisSpec spec = whole.spec();
  spec.formula = completed(formula, spec.formula, option);
  Basis smaller(spec);
  if (smaller.responses() != whole.responses())
    refuse("{} must have the model's responses, {}", option, join(whole.responses()));
  const auto offset_of = [](const Basis& basis) {
    return basis.has_offset() ? std::ranges::find_if(basis.blocks(), &Block::is_offset)->label : "";
  };
  if (offset_of(smaller) != offset_of(whole) ||
      formula_shape(spec.formula).group.empty() != formula_shape(whole.spec().formula).group.empty())
    refuse("{} must keep the model's offset and random intercept, as '~ . - x' does", option);
  const auto strata_of = [](const Basis& basis) {
    std::set<std::string> names;
    for (const std::size_t v : basis.follow_up().value_or(FollowUp()).strata)
      names.insert(basis.variables()[v].name);
    return names;
  };
  if (strata_of(smaller) != strata_of(whole)) refuse("{} must keep the model's strata", option);
  for (const Variable& variable : smaller.variables()) {
    if (!whole.expansion().variables.find(variable.name, variable.role))
      refuse("{} is not within the model, which does not use '{}' in that way", option, variable.name);
  }
  return smaller;
}

std::vector<std::size_t> places_within(const Layout& whole, const Layout& part) {
  std::unordered_map<std::uint64_t, std::size_t> by_identity;
  const std::vector<std::uint64_t> known = column_identities(whole);
  // Under an operator, the column of ones is not the intercept.
  for (std::size_t k = known.size(); k-- > 0;) by_identity.try_emplace(known[k], k);
  std::vector<std::size_t> places;
  for (const std::uint64_t identity : column_identities(part))
    places.push_back(by_identity.contains(identity) ? by_identity.at(identity) : Segment::absent);
  places.front() = 0;
  for (std::size_t k = known.size(); k < whole.keys().size(); ++k) places.push_back(k);
  return places;
}

std::vector<Warning> reduce_formula(Model& model, const std::string& formula) {
  if (model.privacy)
    refuse("--formula is not for a model with noise, whose public bounds go with its formula");
  const Basis smaller = smaller_basis(model.basis, formula, "--formula");
  // This refuses an operator that takes a derivative by an input which would be gone.
  std::set operators{model.linear_operator};
  for (const Site& site : model.ledger.sites) operators.insert(site.linear_operator);
  for (const std::string& text : operators) Evaluator::variables_of(smaller, text, Evaluator::Output::terms);
  const Layout whole = model.layout(), part(smaller, model.levels);
  const std::vector<std::size_t> places = places_within(whole, part);
  for (std::size_t k = 1; k < places.size(); ++k) {
    if (places[k] == Segment::absent || (places[k] == 0 && has_operator_rows(model)))
      refuse("--formula is not within the model, which does not have {}", part.describe_column(k));
  }
  model.state = model.state.gather(places);
  model.roundoff = gathered(model.roundoff, places);
  model.input_sums = {};
  std::erase_if(model.levels, [&](const auto& column) {
    return std::ranges::count(smaller.variables(), Variable{column.first, Role::level}) == 0;
  });
  const std::vector<std::string> inputs =
      underlying_names(std::span(smaller.variables()).first(smaller.inputs()));
  std::erase_if(model.calibrated,
                [&](const auto& range) { return std::ranges::count(inputs, range.first) == 0; });

  const Basis before = std::exchange(model.basis, smaller);
  std::vector<Variable> unused = before.variables();
  std::erase_if(unused, [&](const Variable& variable) {
    return smaller.expansion().variables.find(variable.name, variable.role).has_value();
  });
  if (unused.empty()) return {};
  bool has_dropped = false;
  for (Site& site : model.ledger.sites) {
    site.former_columns.insert(site.former_columns.end(), unused.begin(), unused.end());
    has_dropped = has_dropped || site.dropped > 0 || site.dropped_withheld;
  }
  if (!has_dropped) return {};
  return {{Warning::missing,
           "the rows that were dropped for a missing value stay out, even if only a column that is no longer "
           "used was missing; train again to have them"}};
}

}  // namespace fedric
