#include <unordered_set>

#include "basis/basis.h"
#include "basis/curves/curve_formula.h"
#include "basis/derivation.h"
#include "basis/terms/terms.h"

namespace fedric {
namespace {

/// Names in order of arrival, each once.
struct NameList {
  std::vector<std::string> names;
  std::unordered_set<std::string> seen;

  void add(const std::string& name) {
    if (seen.insert(name).second) names.push_back(name);
  }
};

/// Collects the names that stand alone in a term, other than where they are just subtracted.
void add_bare_names(const Syntax& syntax, const Formula& formula, bool subtracting, NameList& bare) {
  if (syntax.kind == Syntax::Kind::name) {
    if (!subtracting || !formula.taken_from_dot.contains(syntax.text)) bare.add(syntax.text);
  } else if (syntax.is_chain(Precedence::sum)) {
    for (const Summand& part : summands(syntax))
      add_bare_names(*part.syntax, formula, subtracting || part.subtracted, bare);
  } else if (syntax.kind != Syntax::Kind::call) {
    const bool passes_sign = syntax.kind == Syntax::Kind::group;
    for (const Syntax& part : syntax.parts) add_bare_names(part, formula, subtracting && passes_sign, bare);
  }
}

FormulaNeeds needs_in(const Formula& formula) {
  Graph graph;
  Variables variables;
  const Compiler compile{graph, variables};
  NameList outside_dot, bare, columns, networks, categorical;
  Factors factors(nullptr);
  if (formula.classifies) {
    const Factor& classes = factors[factors.of(*formula.responses.front())];
    variables.add(classes.column, Role::level, classes.derived);
  } else {
    for (const Syntax* response : formula.responses) response_vertex(*response, compile);
  }
  for (const std::string& name : underlying_names(variables.all())) outside_dot.add(name);

  check_products(formula, multiply_out(formula, nullptr, factors), factors);
  add_bare_names(formula.right(), formula, false, bare);
  for (const Factor& factor : factors.all()) {
    if (factor.kind == Factor::Kind::categorical || bare.seen.contains(factor.column))
      categorical.add(factor.column);
  }
  for (const Syntax& stratum : formula.strata) {
    const Factor& factor = factors[factors.of(stratum)];
    if (!factor.derived) outside_dot.add(factor.column);
  }
  for (const Factor& factor : factors.all()) {
    if (factor.kind == Factor::Kind::categorical || bare.seen.contains(factor.column))
      variables.add(factor.column, factor.derived ? Role::level : Role::number, factor.derived);
    if (factor.kind == Factor::Kind::expression) compile(*factor.syntax);
    if (factor.kind != Factor::Kind::functions) continue;
    for (const Syntax* input : factor.functions.inputs) compile(*input);
    if (factor.syntax->is_call("net") && !factor.syntax->parts.empty() &&
        factor.syntax->parts[0].kind == Syntax::Kind::string)
      networks.add(factor.syntax->parts[0].text);
  }
  if (formula.offset) compile(*formula.offset);
  for (const std::string& name : underlying_names(variables.all())) columns.add(name);
  if (!formula.group.empty()) {
    columns.add(formula.group);
    outside_dot.add(formula.group);
  }
  const Syntax& first = *formula.responses.front();

  FormulaNeeds needs{
      .columns = columns.names, .bare = bare.names, .has_dot = formula.has_dot, .networks = networks.names};
  for (const std::string& name : formula.taken_from_dot) {
    outside_dot.add(name);
    if (!columns.seen.contains(name)) needs.removed.push_back(name);
  }
  needs.outside_dot = std::move(outside_dot.names);
  if (formula.responses.size() == 1 && first.kind == Syntax::Kind::name)
    categorical.add(needs.response = first.text);
  needs.categorical = std::move(categorical.names);
  return needs;
}

}  // namespace

FormulaNeeds formula_needs(std::string_view formula, std::span<const CurveParameter> parameters) {
  return reading("formula", formula, [&] {
    if (parameters.empty()) return needs_in(Formula(formula));
    const CurveFormula curve(formula, parameters);
    return curve.is_simulated() ? needs_in(Formula(formula)) : curve.needs();
  });
}

FormulaShape formula_shape(std::string_view text) {
  return reading("formula", text, [&] {
    const Formula formula(text);
    return FormulaShape{formula.responses.size(),
                        formula.binds,
                        formula.classifies,
                        formula.offset.has_value(),
                        formula.group,
                        formula.survival.has_value(),
                        formula.right().kind != Syntax::Kind::number};
  });
}

}  // namespace fedric
