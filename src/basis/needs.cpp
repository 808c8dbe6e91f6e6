#include <algorithm>
#include <unordered_set>

#include "basis/basis.h"
#include "basis/terms.h"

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
    for (const Summand& part : summands(syntax)) {
      add_bare_names(*part.syntax, formula, subtracting || part.subtracted, bare);
    }
  } else if (syntax.kind != Syntax::Kind::call) {
    const bool passes_sign = syntax.kind == Syntax::Kind::group;
    for (const Syntax& part : syntax.parts) add_bare_names(part, formula, subtracting && passes_sign, bare);
  }
}

FormulaNeeds needs_of(const Formula& formula) {
  Graph graph;
  Variables variables;
  const Compiler compile{graph, variables};
  NameList outside_dot, bare, columns, networks;
  for (const Syntax* response : formula.responses) response_node(*response, compile);
  for (const Variable& variable : variables.all()) outside_dot.add(variable.name);

  Factors factors(nullptr);
  check_products(formula, multiply_out(formula, nullptr, factors), factors);
  add_bare_names(formula.right(), formula, false, bare);
  for (const Factor& factor : factors.all()) {
    if (factor.kind == Factor::Kind::categorical || bare.seen.contains(factor.column))
      compile.column(factor.column);
    if (factor.kind == Factor::Kind::expression) compile(*factor.syntax);
    if (factor.kind != Factor::Kind::family) continue;
    for (const Syntax* input : factor.family.inputs) compile(*input);
    if (factor.syntax->is_call("net")) networks.add(factor.syntax->parts[0].text);
  }
  for (const Variable& variable : variables.all()) columns.add(variable.name);

  std::vector<std::string> removed;
  for (const std::string& name : formula.taken_from_dot) {
    outside_dot.add(name);
    if (!columns.seen.contains(name)) removed.push_back(name);
  }
  return {std::move(columns.names),     std::move(bare.names), formula.has_dot,
          std::move(outside_dot.names), std::move(removed),    std::move(networks.names)};
}

}  // namespace

FormulaNeeds formula_needs(std::string_view formula) {
  return reading("formula", formula, [&] { return needs_of(Formula(formula)); });
}

}  // namespace fedric
