#pragma once

#include <unordered_map>

#include "basis/graph/graph.h"

namespace fedric {

/// Forward-mode automatic differentiation with respect to one input.
///
/// The chain rule is applied to the graph and not to numbers, so a derivative is one more vertex and can be
/// differentiated again. That gives the coefficients of a truncated Taylor jet, but only those that the
/// operator uses, and parts that are zero by structure are never computed or multiplied by an infinity.
class Differentiator {
 public:
  /// `product` multiplies the factors of the chain rule. With Op::scale, a curve that has reached its limit
  /// has the derivative 0, as x^b and 1/(1 + exp(a − log x)) have at x = 0, where 0·∞ would give none.
  Differentiator(Graph& graph, Vertex variable, Op product = Op::multiply);

  Vertex operator()(Vertex vertex);

 private:
  /// The derivative of `vertex`, given those of its operands.
  Vertex chain_rule(Vertex vertex);
  /// f′(a), where `vertex` is f(a).
  Vertex slope(Op op, Vertex a, Vertex vertex);
  Vertex of_list(Vertex vertex);
  Vertex of_monomial(Vertex bases, Vertex exponents);
  Vertex of_power(Vertex base, Vertex exponent, Vertex vertex);

  Vertex plus(Vertex a, Vertex b);
  Vertex minus(Vertex a, Vertex b);
  Vertex times(Vertex a, Vertex b);

  Graph& graph_;
  Op product_;
  Vertex zero_, one_;
  std::unordered_map<Vertex, Vertex> known_;
};

}  // namespace fedric
