#pragma once

#include <string_view>
#include <vector>

#include "basis/evaluator.h"
#include "basis/graph/graph.h"

namespace fedric {

/// What an Evaluator of the same arguments computes. The graph points at the weights of the basis.
struct Evaluation {
  Evaluation(const Basis& basis, std::string_view linear_operator, Evaluator::Output output);

  Graph graph;
  std::vector<Variable> variables;
  std::vector<Vertex> outputs;
};

}  // namespace fedric
