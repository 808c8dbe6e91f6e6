#include "basis/evaluator.h"

#include "basis/expansion.h"
#include "basis/linear_operator.h"
#include "basis/tape.h"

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

Evaluator::Evaluator(const Basis& basis, std::string_view linear_operator, Output output) {
  const Basis::Expansion& expansion = basis.expansion();
  const bool with_responses = output == Output::terms_and_responses;
  Variables variables;
  const std::size_t shared = with_responses ? basis.variables().size() : basis.inputs();
  for (const Variable& variable : std::span(basis.variables()).first(shared)) {
    variables.add(variable.name, variable.role);
  }
  Graph graph = expansion.graph;
  std::vector<Node> outputs = expansion.term_nodes;
  reading("operator", linear_operator,
          [&] { LinearOperator(linear_operator).apply(outputs, graph, variables, basis.inputs()); });
  if (with_responses)
    outputs.insert(outputs.end(), expansion.response_nodes.begin(), expansion.response_nodes.end());
  program_ = std::make_unique<Program>(Program{basis, variables.all(), Tape(graph, outputs)});
}

Evaluator::Evaluator(Evaluator&&) noexcept = default;
Evaluator::~Evaluator() = default;

const std::vector<Variable>& Evaluator::variables() const { return program_->variables; }

Columns Evaluator::evaluate(Columns inputs, std::size_t rows) {
  if (inputs.size() < variables().size()) {
    fail("the terms read {} columns, but were given {}", variables().size(), inputs.size());
  }
  return program_->tape.run(inputs, rows);
}

}  // namespace fedric
