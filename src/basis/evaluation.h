#pragma once

#include <string_view>
#include <vector>

#include "basis/evaluator.h"
#include "basis/graph/graph.h"

namespace fedric {

/// The graph that an Evaluator with the same arguments runs. It points into the weights of `basis`.
struct Evaluation {
  Evaluation(const Basis& basis, std::string_view linear_operator, Evaluator::Output output);

  /// The derivative of each output by one of the variables.
  std::vector<Vertex> derivatives(std::size_t variable);

  Graph graph;
  std::vector<Variable> variables;
  std::vector<Vertex> outputs;
};

}  // namespace fedric
