#include "basis/curves/curve_formula.h"

#include <algorithm>
#include <cmath>

#include "basis/derivation.h"
#include "basis/graph/derivative.h"
#include "basis/graph/substitution.h"
#include "basis/terms/expansion.h"
#include "support/size_limits.h"
#include "support/text.h"

namespace fedric {
namespace {

bool mentions_name(const Syntax& syntax, const std::string& name) {
  return (syntax.kind == Syntax::Kind::name && syntax.text == name) ||
         std::ranges::any_of(syntax.parts, [&](const Syntax& part) { return mentions_name(part, name); });
}

/// A parameter is an input of the graph, past any that a column could be.
Vertex parameter_vertex(Graph& graph, std::size_t place) {
  return graph.input((std::size_t{1} << 30) + place);
}

/// Returns the place of the block, which is new unless another has the same column.
std::size_t add_input_block(Basis::Expansion& result, std::string label, Vertex column) {
  const auto known = std::ranges::find(result.term_vertices, column);
  if (known != result.term_vertices.end()) return known - result.term_vertices.begin();
  result.blocks.push_back({.label = std::move(label), .is_input = true});
  result.term_vertices.push_back(column);
  return result.blocks.size() - 1;
}

}  // namespace

CurveFormula::CurveFormula(std::string_view text, std::span<const CurveParameter> parameters)
    : formula_(text),
      names_(names_of(parameters)),
      right_(formula_.right()),
      named_(write_out_curves(right_)) {
  const Syntax& response = *formula_.responses.front();
  if (formula_.responses.size() > 1 || formula_.classifies)
    refuse_at(response.at, "a nonlinear model has one numeric response");
  if (formula_.offset)
    refuse_at(formula_.offset->at, "a nonlinear model needs no offset(); add its expression to the curve");
  if (!formula_.group.empty())
    refuse_at(
        right_.at,
        "a nonlinear model has no random intercept; --per-site gives each site its own value of a parameter");
  if (names_.size() > limits::curve_parameters)
    refuse_at(right_.at, "a nonlinear model has at most {} parameters", limits::curve_parameters);
  for (const std::string& name : names_) {
    if (mentions_name(response, name))
      refuse_at(response.at,
                "the response has the parameter '{}'; move it right of '~', or give it another name", name);
    if (!is_simulated() && !mentions_name(right_, name))
      refuse_at(right_.at, "--parameters names '{}', but the formula does not have it", name);
  }
}

bool CurveFormula::has_parameter(const Syntax& syntax) const {
  return std::ranges::any_of(names_, [&](const std::string& name) { return mentions_name(syntax, name); });
}

Vertex CurveFormula::compile_curve(Graph& graph, Variables& variables) const {
  const auto as_parameter = [&](const Syntax& syntax) -> std::optional<Vertex> {
    const auto found = std::ranges::find(names_, syntax.text);
    if (syntax.kind != Syntax::Kind::name || found == names_.end()) return std::nullopt;
    return parameter_vertex(graph, found - names_.begin());
  };
  return Compiler{graph, variables, as_parameter}(right_);
}

FormulaNeeds CurveFormula::needs() const {
  Graph graph;
  Variables variables;
  response_vertex(*formula_.responses.front(), {graph, variables});
  compile_curve(graph, variables);
  return {.columns = underlying_names(variables.all())};
}

std::vector<const Syntax*> CurveFormula::parts_without_parameters() const {
  std::vector<const Syntax*> found;
  for (std::vector waiting{&right_}; !waiting.empty() && !is_simulated();) {
    const Syntax* const syntax = waiting.back();
    waiting.pop_back();
    if (!has_parameter(*syntax)) {
      found.push_back(syntax);
      continue;
    }
    for (const Syntax& part : syntax->parts) {
      // The list after %in% is no expression.
      if (!part.is_call("c")) waiting.push_back(&part);
    }
  }
  return found;
}

// A column of text only has to reach the simulator, so its levels stay at the site.
void CurveFormula::add_simulator_inputs(Basis::Expansion& result) const {
  std::vector<std::string> columns;
  for (const auto& [part, subtracted] : summands(right_)) {
    if (part->kind == Syntax::Kind::dot) {
      columns.insert(columns.end(), result.spec.dot.begin(), result.spec.dot.end());
    } else if (part->kind != Syntax::Kind::name || (subtracted && !formula_.has_dot)) {
      refuse_at(part->at,
                "the formula has none of the --parameters, so it must list the columns of a simulator, as in "
                "y ~ time + dose or y ~ .");
    } else if (!subtracted) {
      columns.push_back(part->text);
    }
  }
  if (columns.empty()) refuse_at(right_.at, "'.' stands for no column, so the simulator would have no input");
  for (const std::string& column : columns) {
    if (std::ranges::count(names_, column) > 0)
      refuse_at(right_.at, "'{}' is both a column and a parameter; give the parameter another name", column);
    if (std::ranges::count(result.spec.text_columns, column) > 0) {
      result.variables.add_group(column);
    } else {
      result.variables.add(column, Role::number);
    }
  }
}

void CurveFormula::expand(Basis::Expansion& result) const {
  Graph& graph = result.graph;
  const Compiler compile{graph, result.variables};
  Basis::Expansion::Curve& curve = result.curve.emplace();
  for (const CurveParameter& parameter : result.spec.parameters) {
    curve.parameters.push_back(parameter_vertex(graph, curve.parameters.size()));
    if (!parameter.per_site)
      result.blocks.push_back(
          {.label = parameter.name, .written = "the curve or its derivative by " + parameter.name});
  }
  if (result.blocks.empty())
    refuse_at(right_.at, "every parameter is --per-site, so the sites have none in common");
  result.blocks.push_back({.label = "(curve)", .is_offset = true, .written = "the curve"});
  result.term_vertices.assign(result.blocks.size(), graph.constant(0));

  if (is_simulated()) {
    add_simulator_inputs(result);
  } else {
    curve.value = compile_curve(graph, result.variables);
  }
  result.inputs = result.variables.all().size();
  for (std::size_t v = 0; v < result.inputs; ++v) {
    const Variable& variable = result.variables.all()[v];
    const std::string name = variable.derived ? variable.name : name_text(variable.name);
    if (variable.role != Role::level)
      add_input_block(result, variable.role == Role::time ? "seconds(" + name + ')' : name, graph.input(v));
  }
  for (const auto& [name, role, input] : named_) {
    const auto place = static_cast<std::size_t>(std::ranges::find(names_, name) - names_.begin());
    if (place == names_.size()) refuse_at(input.at, "the parameter '{}' is missing", name);
    if (result.spec.parameters[place].start) continue;
    if (has_parameter(input))
      refuse_at(input.at,
                "the input of this curve has a parameter, so give --parameters a starting value for '{}' too",
                name);
    // A blank has no logarithm, and counts as 0 toward the mean.
    Vertex column = compile(input);
    if (graph[column].op != Op::input) {
      const Vertex is_finite = graph.make(Op::less, graph.make(Op::abs, column), graph.constant(HUGE_VAL));
      column = graph.make(Op::choose, is_finite, column, graph.constant(0));
    }
    curve.guesses.push_back({place, role, add_input_block(result, text_of(input), column)});
  }

  if (const std::string& cluster = result.spec.cluster; !cluster.empty()) {
    result.group = result.variables.find(cluster, Role::level);
    if (!result.group) result.group = result.variables.add_group(cluster);
  }
  const Syntax& response = *formula_.responses.front();
  result.responses = {response_name(response)};
  result.response_vertices = {response_vertex(response, compile)};
  result.computes_responses = response.kind != Syntax::Kind::name;
  result.written_responses = 1;
  if (std::ranges::count(result.term_vertices, result.response_vertices.front()) > 0)
    refuse_at(response.at, "the response {} is also right of '~'; leave it out there", brief(response));
}

std::vector<std::string> names_of(std::span<const CurveParameter> parameters) {
  std::vector<std::string> names(parameters.size());
  std::ranges::transform(parameters, names.begin(), &CurveParameter::name);
  return names;
}

std::string starting_values_text(std::span<const CurveParameter> parameters) {
  std::vector<std::string> items;
  for (const CurveParameter& parameter : parameters) {
    if (parameter.start) items.push_back(parameter.name + '=' + number_text(*parameter.start));
  }
  return join(items, ",");
}

std::string values_text(std::span<const CurveParameter> parameters, std::span<const double> values) {
  std::vector<std::string> items;
  for (const CurveParameter& parameter : parameters)
    items.push_back(parameter.name + " = " + rounded(values[items.size()]));
  return join(items);
}

std::vector<CurveParameter> parameters_of(std::string_view formula,
                                          const std::vector<CurveParameter>& given) {
  Syntax whole = reading("formula", formula, [&] { return parse(formula); });
  std::vector<CurveParameter> all;
  std::vector<CurveParameter> others = given;
  for (const NamedCurveParameter& named :
       reading("formula", formula, [&] { return write_out_curves(whole); })) {
    const auto known = std::ranges::find(others, named.name, &CurveParameter::name);
    all.push_back(known != others.end() ? *known : CurveParameter{named.name});
    if (known != others.end()) others.erase(known);
  }
  all.insert(all.end(), others.begin(), others.end());
  return all.size() == given.size() ? given : all;
}

std::string written_out(const BasisSpec& spec) {
  Syntax formula = parse(spec.formula);
  write_out_curves(formula);
  const std::string right = text_of(ungrouped(formula.parts[1]));
  return text_of(formula.parts[0]) + " = " + (is_simulated(spec) ? "the simulator's output" : right);
}

Basis at_values(const Basis& basis, std::span<const double> values) {
  const auto bound = std::make_shared<Basis::Expansion>(basis.expansion());
  const Basis::Expansion::Curve& curve = bound->curve.value();
  std::vector<Vertex> outputs;
  std::map<Vertex, double> constants;
  for (std::size_t k = 0; k < curve.parameters.size(); ++k) {
    constants[curve.parameters[k]] = values[k];
    if (!basis.spec().parameters[k].per_site)
      outputs.push_back(Differentiator(bound->graph, curve.parameters[k], Op::scale)(curve.value.value()));
  }
  outputs.push_back(curve.value.value());
  std::ranges::copy(substituted(bound->graph, outputs, constants), bound->term_vertices.begin());
  return Basis::of(bound);
}

}  // namespace fedric
