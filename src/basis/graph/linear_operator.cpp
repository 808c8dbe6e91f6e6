#include "basis/graph/linear_operator.h"

#include <algorithm>
#include <map>

#include "basis/derivation.h"
#include "basis/graph/derivative.h"
#include "support/text.h"

namespace fedric {
namespace {

using Kind = Syntax::Kind;

constexpr std::size_t highest_order = 8;

std::span<const Syntax> directions(const Syntax& derivative) {
  return std::span(derivative.parts).subspan(1);
}

void check_derivative(const Syntax& call) {
  const auto is_column = [](const Syntax& part) { return part.kind == Kind::name && !part.is_word("u"); };
  const auto has_keyword = [](const Syntax& part) { return !part.tag.empty(); };
  if (call.parts.size() < 2 || !std::ranges::all_of(directions(call), is_column) ||
      std::ranges::any_of(call.parts, has_keyword))
    refuse_at(call.at, "d() takes a function, then a column for each differentiation, as in d(u, x, x)");
  if (directions(call).size() > highest_order) refuse_at(call.at, "d() goes up to order {}", highest_order);
}

/// Whether `syntax` depends on u. Refuses any dependence that is not linear.
bool is_linear_in_u(const Syntax& syntax) {
  if (syntax.is_call("d")) check_derivative(syntax);
  std::vector<const Syntax*> with_u;
  for (const Syntax& part : syntax.parts) {
    if (is_linear_in_u(part)) with_u.push_back(&part);
  }
  if (with_u.empty()) return syntax.is_word("u");
  if (syntax.is_chain(Precedence::sum) && with_u.size() < syntax.parts.size()) {
    refuse_at(syntax.at,
              "'{}' is not linear in u, since a part of the sum has no u; move that part to the response",
              brief(syntax));
  }
  const bool keeps = syntax.is_chain(Precedence::sum) || syntax.kind == Kind::group || syntax.is_call("d") ||
                     syntax.is_call("I") || (syntax.kind == Kind::prefix && syntax.text != "!");
  const bool scales = syntax.is_chain(Precedence::product) && with_u.size() == 1 && with_u[0]->tag != "/";
  const bool branches = syntax.is_call("ifelse") && with_u.size() == 2 && with_u[0] != syntax.parts.data();
  if (!keeps && !scales && !branches) {
    refuse_at(syntax.at,
              "'{}' is not linear in u; write a sum of u and its derivatives, each times a coefficient "
              "without u, as in (1 + x^2)*d(u, x, x) - u",
              brief(syntax));
  }
  return true;
}

/// Compiles an operator for one basis, substituting each basis function for u.
class OperatorCompiler {
 public:
  OperatorCompiler(Graph& graph, Variables& variables, std::size_t inputs)
      : inputs_(inputs), compile_{graph, variables, [this](const Syntax& part) { return special(part); }} {}
  OperatorCompiler(const OperatorCompiler&) = delete;
  OperatorCompiler& operator=(const OperatorCompiler&) = delete;

  /// Resolves the variables named in d(). Runs first, so that a coefficient with the same spelling gets the
  /// same variable.
  void resolve(const Syntax& syntax) {
    for (const Syntax& part : syntax.parts) resolve(part);
    if (!syntax.is_call("d")) return;
    for (const Syntax& name : directions(syntax)) {
      if (!directions_.contains(name.text)) directions_.emplace(name.text, direction(name));
    }
  }

  Vertex operator()(const Syntax& syntax, Vertex function) {
    u_ = function;
    return compile_(syntax);
  }

 private:
  bool terms_read(const std::string& name, Role role) const {
    return compile_.variables.find(name, role).value_or(inputs_) < inputs_;
  }

  Vertex direction(const Syntax& name) const {
    if (terms_read(name.text, Role::time)) {
      refuse_at(name.at, "the terms read '{}' as a date or time; to differentiate, store it as a number",
                name.text);
    }
    std::vector<std::string> numeric, alike;
    const std::string folded = fold(name.text);
    for (const Variable& variable : std::span(compile_.variables.all()).first(inputs_)) {
      if (variable.role != Role::number) continue;
      numeric.push_back(variable.name);
      if (fold(variable.name) == folded) alike.push_back(variable.name);
    }
    compile_.graph.spend(16 * inputs_);
    // Sites match names without regard to case, so two spellings may be one column.
    if (alike.size() > 1) {
      refuse_at(name.at,
                "the terms read both '{}' and '{}', so the derivative is ambiguous; spell one column in one "
                "way, and give two columns names that differ in more than case",
                alike[0], alike[1]);
    }
    if (!alike.empty()) return compile_.column(alike[0]);
    const std::string hint = suggestion(name.text, numeric);
    refuse_at(name.at,
              "cannot differentiate with respect to '{}', which is not a numeric variable of the terms{}",
              name.text, hint.empty() ? "; name a column that the formula uses right of '~'" : hint);
  }

  std::optional<Vertex> special(const Syntax& syntax) {
    if (syntax.is_word("u")) return u_;
    if (syntax.is_call("d")) return derivative(syntax);
    if (syntax.kind != Kind::name || syntax.is_word("pi")) return std::nullopt;
    if (const auto found = directions_.find(syntax.text); found != directions_.end()) return found->second;
    if (depth_ > 0 && !terms_read(syntax.text, Role::number)) {
      refuse_at(syntax.at,
                "the column '{0}' is inside d(), but its derivative is not known; move it outside, as in "
                "{0}*d(u, x, x) + slope*d(u, x), or write it as an expression",
                syntax.text);
    }
    return std::nullopt;
  }

  Vertex derivative(const Syntax& call) {
    ++depth_;
    const Vertex function = compile_(call.parts[0]);
    --depth_;
    // Sort the variables, so that d(u, x, y) and d(u, y, x) give the same vertex.
    std::vector<Vertex> variables;
    for (const Syntax& name : directions(call)) variables.push_back(directions_.at(name.text));
    std::ranges::sort(variables);
    Vertex result = function;
    for (const Vertex variable : variables)
      result = differentiators_.try_emplace(variable, compile_.graph, variable).first->second(result);
    return compile_.graph.make(Op::guard, result, function);
  }

  std::size_t inputs_;
  Compiler compile_;
  std::map<std::string, Vertex> directions_;
  std::map<Vertex, Differentiator> differentiators_;
  Vertex u_ = 0;
  /// How many d() enclose the part being compiled.
  std::size_t depth_ = 0;
};

}  // namespace

LinearOperator::LinearOperator(std::string_view text) : syntax_(parse(text)) {
  Graph graph;
  Variables variables;
  Compiler check{graph, variables};
  check.special = [&](const Syntax& part) -> std::optional<Vertex> {
    if (part.is_word("u")) return graph.constant(1);
    if (!part.is_call("d")) return std::nullopt;
    check_derivative(part);
    const Vertex function = check(part.parts[0]);
    for (const Syntax& name : directions(part)) check.column(name.text);
    return function;
  };
  check(syntax_);
  if (!is_linear_in_u(syntax_))
    refuse_at(0, "it does not mention u, the function being fitted; write, for example, d(u, x, x) - u");
  columns_ = underlying_names(variables.all());
}

void LinearOperator::apply(std::span<Vertex> functions, Graph& graph, Variables& variables,
                           std::size_t inputs) const {
  OperatorCompiler compiler(graph, variables, inputs);
  compiler.resolve(syntax_);
  for (Vertex& function : functions) function = compiler(syntax_, function);
}

}  // namespace fedric
