#pragma once

#include <string>
#include <vector>

#include "basis/basis.h"
#include "basis/expression.h"
#include "basis/graph.h"
#include "basis/term_names.h"

namespace fedric {

/// Never moved, since the graph points at the weights in `spec`.
struct Basis::Expansion {
  BasisSpec spec;
  Variables variables;
  std::size_t inputs = 0;
  std::vector<std::string> responses;
  bool computes_responses = false;
  std::vector<Block> blocks;
  TermNames names;

  Graph graph;
  /// Each block's columns in turn.
  std::vector<Node> term_nodes;
  std::vector<Node> response_nodes;
};

}  // namespace fedric
