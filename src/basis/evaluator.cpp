#include "basis/evaluator.h"

#include "basis/evaluation.h"
#include "basis/graph/derivative.h"
#include "basis/graph/linear_operator.h"
#include "basis/terms/expansion.h"

namespace fedric {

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
  const bool with_responses = output == Evaluator::Output::terms_and_responses;
  Variables read;
  for (const Variable& variable :
       std::span(basis.variables()).first(with_responses ? basis.variables().size() : basis.inputs()))
    read.add(variable.name, variable.role, variable.derived);
  reading("operator", linear_operator,
          [&] { LinearOperator(linear_operator).apply(outputs, graph, read, basis.inputs()); });
  variables = read.all();
  const std::vector<Vertex>& responses = basis.expansion().response_vertices;
  if (with_responses) outputs.insert(outputs.end(), responses.begin(), responses.end());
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
                     const std::function<double(const Variable&, double)>& as_stored) {
  const Evaluation evaluation(basis, linear_operator, output);
  const auto stored = [&](std::size_t input, double value) {
    return as_stored ? as_stored(evaluation.variables[input], value) : value;
  };
  program_ = std::make_unique<Program>(
      Program{basis, evaluation.variables, Tape(evaluation.graph, evaluation.outputs, stored)});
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
