#pragma once

#include <map>
#include <span>
#include <vector>

#include "basis/graph/graph.h"

namespace fedric {

/// The `outputs` with numbers in place of some inputs, and their constant parts worked out. With
/// `drops_zeros`, a product with a zero becomes 0, even if its other factor may not exist. The outputs
/// must not use Op::linear.
std::vector<Vertex> substituted(Graph& graph, std::span<const Vertex> outputs,
                                const std::map<Vertex, double>& constants, bool drops_zeros = false);

/// True if `output` is a + Σ bₖvₖ in these inputs vₖ, where neither a nor any bₖ depends on them.
bool is_affine(const Graph& graph, Vertex output, std::span<const Vertex> inputs);

}  // namespace fedric
