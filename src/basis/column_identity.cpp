#include "basis/column_identity.h"

#include <algorithm>

#include "basis/terms/expansion.h"
#include "support/codec.h"
#include "support/hash.h"

namespace fedric {
namespace {

std::vector<std::uint64_t> vertex_identities(const Basis& basis) {
  const Graph& graph = basis.expansion().graph;
  std::vector<std::uint64_t> hashes;
  for (Vertex vertex = 0; vertex < graph.size(); ++vertex) {
    const Graph::Entry& entry = graph[vertex];
    std::vector<std::uint64_t> operands;
    for (const Vertex operand : graph.operands(vertex)) operands.push_back(hashes[operand]);
    if (entry.op == Op::add || entry.op == Op::multiply) std::ranges::sort(operands);
    std::string text = to_bytes(entry.op, entry.bits, operands);
    if (entry.op == Op::input)
      text += to_bytes(basis.variables()[entry.index].name, basis.variables()[entry.index].role);
    if (entry.op == Op::linear)
      text += to_bytes(std::span(graph.weights(vertex), graph.operands(entry.operands[0]).size()));
    hashes.push_back(hash_text(text));
  }
  return hashes;
}

}  // namespace

std::vector<std::uint64_t> column_identities(const Layout& layout) {
  const Basis& basis = layout.basis();
  const std::vector<std::uint64_t> hashes = vertex_identities(basis);
  std::vector<std::uint64_t> identities{hash_text(to_bytes(Op::constant, 1.0, std::vector<std::uint64_t>()))};
  std::span vertices(basis.expansion().term_vertices);
  for (const Block& block : basis.blocks()) {
    std::vector<std::uint64_t> columns;
    for (const Vertex vertex : vertices.first(block.width)) columns.push_back(hashes[vertex]);
    vertices = vertices.subspan(block.width);
    for (const Block::Categorical& factor : block.categoricals) {
      const std::vector<std::uint64_t> within = std::exchange(columns, {});
      for (const auto& [key, label] : layout.levels(factor.variable)) {
        const std::uint64_t level = hash_text(to_bytes(basis.variables()[factor.variable].name, key));
        for (const std::uint64_t column : within) columns.push_back(column + level);
      }
    }
    identities.insert(identities.end(), columns.begin(), columns.end());
  }
  return identities;
}

}  // namespace fedric
