#include "basis/evaluator.h"

#include "basis/evaluation.h"
#include "basis/graph/derivative.h"
#include "basis/graph/linear_operator.h"
#include "basis/terms/expansion.h"

namespace fedric {
namespace {

std::span<const Variable> own_variables(const Basis& basis, Evaluator::Output output) {
  return std::span(basis.variables())
      .first(output == Evaluator::Output::terms ? basis.inputs() : basis.variables().size());
}

std::vector<Vertex> with_responses(const Basis& basis, Evaluator::Output output, std::vector<Vertex> terms) {
  const std::vector<Vertex>& responses = basis.expansion().response_vertices;
  if (output != Evaluator::Output::terms) terms.insert(terms.end(), responses.begin(), responses.end());
  return terms;
}

}  // namespace

std::string canonical_operator(std::string_view text) {
  return reading("operator", text, [&] { return LinearOperator(text).text(); });
}

std::vector<std::string> operator_columns(std::string_view text) {
  return reading("operator", text, [&] { return LinearOperator(text).columns(); });
}

struct Evaluator::Program {
  /// Owns the weights that the tape points at.
  Basis basis;
  std::vector<Variable> variables;
  Tape tape;
};

Evaluation::Evaluation(const Basis& basis, std::string_view linear_operator, Evaluator::Output output)
    : graph(basis.expansion().graph), outputs(basis.expansion().term_vertices) {
  if (basis.classes() && linear_operator != identity_operator)
    refuse("a categorical response cannot measure an operator");
  if ((basis.has_offset() || basis.has_link()) && linear_operator != identity_operator)
    refuse("--operator goes with neither an offset nor --family");
  Variables read;
  for (const Variable& variable : own_variables(basis, output))
    read.add(variable.name, variable.role, variable.derived);
  reading("operator", linear_operator,
          [&] { LinearOperator(linear_operator).apply(outputs, graph, read, basis.inputs()); });
  variables = read.all();
  outputs = with_responses(basis, output, std::move(outputs));
}

std::vector<Vertex> Evaluation::derivatives(std::size_t variable) {
  Differentiator differentiate(graph, graph.input(variable));
  std::vector<Vertex> found;
  found.reserve(outputs.size());
  for (const Vertex output : outputs) found.push_back(differentiate(output));
  return found;
}

Evaluator Evaluator::derivative(const Basis& basis, std::size_t variable) {
  Evaluation evaluation(basis, identity_operator, Output::terms);
  const std::vector<Vertex> outputs = evaluation.derivatives(variable);
  return Evaluator(
      std::make_unique<Program>(Program{basis, evaluation.variables, Tape(evaluation.graph, outputs)}));
}

Evaluator::Evaluator(std::unique_ptr<Program> program) : program_(std::move(program)) {}

Evaluator::Evaluator(const Basis& basis, std::string_view linear_operator, Output output,
                     const std::function<double(const Variable&, double)>& as_stored,
                     std::span<const Variable> more) {
  std::vector<Variable> variables = variables_of(basis, linear_operator, output, more);
  const auto stored = [&](std::size_t input, double value) {
    return as_stored ? as_stored(variables[input], value) : value;
  };
  // With no operator to add to it, the graph of a wide basis is worth not copying.
  const std::optional<Evaluation> evaluation =
      linear_operator == identity_operator ? std::nullopt
                                           : std::optional<Evaluation>({basis, linear_operator, output});
  Tape tape(evaluation ? evaluation->graph : basis.expansion().graph,
            evaluation ? evaluation->outputs : with_responses(basis, output, basis.expansion().term_vertices),
            stored);
  program_ = std::make_unique<Program>(Program{basis, std::move(variables), std::move(tape)});
}

std::vector<Variable> Evaluator::variables_of(const Basis& basis, std::string_view linear_operator,
                                              Output output, std::span<const Variable> more) {
  if (!more.empty()) {
    Variables all;
    for (const Variable& variable : variables_of(basis, linear_operator, output))
      all.add(variable.name, variable.role, variable.derived);
    for (const Variable& variable : more) all.add(variable.name, variable.role, variable.derived);
    return all.all();
  }
  if (linear_operator != identity_operator) return Evaluation(basis, linear_operator, output).variables;
  std::vector<Variable> variables;
  variables.reserve(basis.variables().size() + 1);
  for (const Variable& variable : own_variables(basis, output))
    variables.push_back({.name = variable.name, .role = variable.role, .derived = variable.derived});
  return variables;
}

Evaluator::Evaluator(Evaluator&&) noexcept = default;
Evaluator::~Evaluator() = default;

const std::vector<Variable>& Evaluator::variables() const { return program_->variables; }

const std::vector<Tape::Rounding>& Evaluator::roundings() const { return program_->tape.roundings(); }

Columns Evaluator::evaluate(Columns inputs, std::size_t rows) {
  if (inputs.size() < variables().size())
    fail("the terms read {} columns, but were given {}", variables().size(), inputs.size());
  return program_->tape.run(inputs, rows);
}

}  // namespace fedric
