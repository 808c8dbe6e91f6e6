#include "basis/plain_columns.h"

#include "basis/layout.h"
#include "basis/terms/expansion.h"

namespace fedric {

std::map<std::string, std::string> plain_columns(const Basis& basis) {
  const Basis::Expansion& expansion = basis.expansion();
  std::map<std::string, std::string> keys;
  const auto take = [&](Vertex vertex, const auto& key) {
    const Graph::Entry& entry = expansion.graph[vertex];
    if (entry.op == Op::input && basis.variables()[entry.index].role == Role::number &&
        !basis.variables()[entry.index].derived)
      keys.try_emplace(basis.variables()[entry.index].name, key());
  };
  auto vertex = expansion.term_vertices.begin();
  for (const Block& block : basis.blocks()) {
    for (std::size_t inner = 0; inner < block.width; ++inner, ++vertex) {
      if (block.categoricals.empty()) take(*vertex, [&] { return block_key(block, inner, {}); });
    }
  }
  for (std::size_t k = 0; k < basis.responses().size(); ++k)
    take(expansion.response_vertices[k], [&] { return response_key(basis.responses()[k]); });
  return keys;
}

}  // namespace fedric
