#include "basis/inner_values.h"

#include <algorithm>
#include <array>
#include <map>
#include <set>

#include "basis/curves/curve_formula.h"
#include "basis/evaluator.h"
#include "basis/propensity.h"
#include "basis/terms/expansion.h"
#include "basis/terms/terms.h"

namespace fedric {
namespace {

bool mentions_u(const Syntax& syntax) {
  return syntax.is_word("u") || std::ranges::any_of(syntax.parts, mentions_u);
}

/// Collects the subexpressions that the user wrote, each named after the first expression that contains it.
class Collector {
 public:
  explicit Collector(Basis::Expansion& expansion) : compile_{expansion.graph, expansion.variables} {}

  void add_column(const std::string& name) { add(compile_.column(name), ""); }
  void add_expression(const Syntax& syntax) { add(compile_(syntax), brief(syntax)); }
  /// Adds an operator's coefficients. The variables in d() are skipped, since the terms already read them.
  void add_coefficients(const Syntax& syntax) {
    if (!mentions_u(syntax)) return add_expression(syntax);
    for (const Syntax& part : std::span(syntax.parts).first(syntax.is_call("d") ? 1 : syntax.parts.size()))
      add_coefficients(part);
  }

  const std::map<Vertex, std::string>& values() const { return values_; }

 private:
  void add(Vertex root, const std::string& whole) {
    const Graph& graph = compile_.graph;
    for (std::vector<Vertex> waiting{root}; !waiting.empty();) {
      const Vertex vertex = waiting.back();
      waiting.pop_back();
      const Op op = graph[vertex].op;
      if (op == Op::constant || values_.contains(vertex)) continue;
      if (op == Op::input) {
        values_[vertex] =
            "'" + Propensity::in_brief(compile_.variables.all()[graph[vertex].index].name) + "'";
      } else if (op != Op::list) {
        values_[vertex] = vertex == root ? whole : "a part of " + whole;
      }
      if (only_rescales(vertex)) continue;
      for (const Vertex operand : graph.operands(vertex)) waiting.push_back(operand);
    }
  }

  /// True for a rescaling such as log(x) or sqrt(x + 1), which singles out no row. Collecting x as well would
  /// make any outlier of x look isolated.
  bool only_rescales(Vertex vertex) const {
    const Graph& graph = compile_.graph;
    constexpr std::array scales{Op::log, Op::log2, Op::log10, Op::log1p, Op::sqrt};
    if (std::ranges::count(scales, graph[vertex].op) == 0) return false;
    const Graph::Entry& inner = graph[graph[vertex].operands[0]];
    if (inner.op != Op::add) return inner.op == Op::input;
    const Op first = graph[inner.operands[0]].op, second = graph[inner.operands[1]].op;
    return (first == Op::input && second == Op::constant) || (first == Op::constant && second == Op::input);
  }

  Compiler compile_;
  std::map<Vertex, std::string> values_;
};

void collect_right_side(const Formula& formula, const BasisSpec& spec, Collector& collector) {
  if (!spec.parameters.empty()) {
    const CurveFormula curve(spec.formula, spec.parameters);
    for (const Syntax* part : curve.parts_without_parameters()) collector.add_expression(*part);
    return;
  }
  Factors factors(&spec);
  std::set<FactorId> used;
  for (const Product& product : multiply_out(formula, &spec.dot, factors).all)
    used.insert(product.begin(), product.end());
  for (const FactorId id : used) {
    const Factor& factor = factors[id];
    if (factor.kind == Factor::Kind::column) collector.add_column(factor.column);
    if (factor.kind == Factor::Kind::expression) collector.add_expression(*factor.syntax);
    for (const Syntax* input : factor.functions.inputs) collector.add_expression(*input);
  }
}

/// For each vertex, whether one of `outputs` is computed from it.
std::vector<bool> operands_of(const Graph& graph, const std::vector<Vertex>& outputs) {
  std::vector<Vertex> operands;
  for (const Vertex output : outputs) std::ranges::copy(graph.operands(output), std::back_inserter(operands));
  return graph.needed_by(operands);
}

}  // namespace

WidenedBasis widen(const Basis& basis, const std::string& linear_operator, const std::string& weight_column,
                   bool weight_is_expression, const Uncertainties& uncertainties) {
  // The copy's graph points into the original's weights, so the original must live as long as the copy.
  const auto owner = std::make_shared<std::pair<Basis, Basis::Expansion>>(basis, basis.expansion());
  Basis::Expansion& wide = owner->second;

  const Formula formula(wide.spec.formula);
  Collector collector(wide);
  collect_right_side(formula, wide.spec, collector);
  if (basis.computes_responses()) {
    for (const Syntax* response : formula.responses) {
      if (response->kind != Syntax::Kind::name) collector.add_expression(*response);
    }
  }
  if (formula.offset) {
    collector.add_expression(formula.offset->parts[0]);
    for (const Syntax* response : formula.responses) {
      if (response->kind == Syntax::Kind::name && !basis.classes()) collector.add_column(response->text);
    }
  }
  collector.add_coefficients(parse(linear_operator));
  for (const Variable& variable : basis.variables()) {
    if (!variable.derived || variable.role != Role::level) continue;
    const Syntax call = parse(variable.name);
    collector.add_expression(*std::ranges::find(call.parts, "", &Syntax::tag));
  }
  if (weight_is_expression) {
    collector.add_expression(parse(weight_column));
  } else if (!weight_column.empty()) {
    collector.add_column(weight_column);
  }
  for (const Uncertainties::Stated& stated : uncertainties.stated())
    collector.add_expression(parse(stated.expression));

  std::vector<Vertex> outputs = wide.term_vertices;
  outputs.insert(outputs.end(), wide.response_vertices.begin(), wide.response_vertices.end());
  std::vector<bool> operand = operands_of(wide.graph, outputs);
  std::set<Vertex> present(wide.response_vertices.begin(), wide.response_vertices.end());
  WidenedBasis result{Basis::of(std::shared_ptr<const Basis::Expansion>(owner, &wide))};
  using OutputKind = WidenedBasis::Output::Kind;
  Graph& graph = wide.graph;
  for (const Block& block : wide.blocks) {
    for (std::size_t inner = 0; inner < block.width; ++inner) {
      const Vertex vertex = outputs[result.outputs.size()];
      result.outputs.push_back({"'" + block.label + "'"});
      if (!block.categoricals.empty()) operand[vertex] = true;
      if (block.categoricals.empty() && linear_operator == identity_operator) present.insert(vertex);
    }
  }
  for (const std::string& response : wide.responses) result.outputs.push_back({"'" + response + "'"});
  for (std::size_t k = 0; k < outputs.size(); ++k) {
    result.outputs[k].is_operand = operand[outputs[k]];
    result.outputs[k].is_written =
        graph[outputs[k]].op != Op::input && collector.values().contains(outputs[k]);
  }

  const auto append = [&](Vertex vertex, WidenedBasis::Output output) {
    // An intermediate value may be undefined in some rows, as in the branch that ifelse does not take.
    wide.response_vertices.push_back(graph.make(Op::bounded, vertex));
    wide.responses.push_back(fmt::format("\n{}", result.outputs.size()));
    result.outputs.push_back(std::move(output));
    result.wider = true;
  };
  for (const auto& [vertex, name] : collector.values()) {
    if (!present.contains(vertex)) append(vertex, {name, OutputKind::value, operand[vertex]});
  }
  result.values = result.outputs.size();
  for (const auto& [vertex, name] : collector.values()) {
    const Op op = graph[vertex].op;
    const Vertex a = graph[vertex].operands[0],
                 b = op == Op::abs ? graph.constant(0) : graph[vertex].operands[1];
    if (op == Op::min || op == Op::max || op == Op::abs) {
      append(graph.make(Op::less, a, b), {"the choice in " + name, OutputKind::condition, true});
      append(graph.make(Op::less, b, a), {"the choice in " + name, OutputKind::condition, true});
    } else if ((op == Op::add || op == Op::subtract) && !graph.constant_value(a) &&
               !graph.constant_value(b)) {
      append(graph.make(Op::max, graph.make(Op::abs, a), graph.make(Op::abs, b)), {name, OutputKind::size});
    }
  }
  return result;
}

}  // namespace fedric
