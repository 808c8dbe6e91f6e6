#pragma once

#include <cstdint>
#include <unordered_map>

#include "basis/graph.h"

namespace fedric {

/// Forward-mode automatic differentiation with respect to one input.
///
/// The chain rule is applied to the graph and not to numbers, so a derivative is one more node and can be
/// differentiated again. That gives the coefficients of a truncated Taylor jet, but only those that the
/// operator uses, and parts that are zero by structure are never computed or multiplied by an infinity.
class Differentiator {
 public:
  Differentiator(Graph& graph, Node variable);

  Node operator()(Node node);

 private:
  /// The derivative of `node`, given those of its operands.
  Node chain_rule(Node node);
  /// f′(a), where `node` is f(a).
  Node slope(Op op, Node a, Node node);
  Node of_list(Node node);
  Node of_monomial(Node bases, Node exponents);
  Node of_power(Node base, Node exponent, Node node);

  Node plus(Node a, Node b);
  Node minus(Node a, Node b);
  Node times(Node a, Node b);

  Graph& graph_;
  Node zero_;
  Node one_;
  std::unordered_map<Node, Node> known_;
};

}  // namespace fedric
