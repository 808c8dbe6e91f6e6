#include "basis/plain_columns.h"

#include "basis/layout.h"
#include "basis/terms/expansion.h"

namespace fedric {

std::map<std::string, std::string> plain_columns(const Basis& basis) {
  const Basis::Expansion& expansion = basis.expansion();
  std::map<std::string, std::string> keys;
  const auto add_if_plain = [&](Vertex vertex, const std::string& key) {
    if (expansion.graph[vertex].op != Op::input) return;
    const Variable& variable = basis.variables()[expansion.graph[vertex].index];
    if (variable.role == Role::number && !variable.derived) keys.try_emplace(variable.name, key);
  };
  auto vertex = expansion.term_vertices.begin();
  for (const Block& block : basis.blocks()) {
    for (std::size_t inner = 0; inner < block.width; ++inner, ++vertex) {
      if (block.categoricals.empty()) add_if_plain(*vertex, block_key(block, inner, {}));
    }
  }
  for (std::size_t k = 0; k < basis.responses().size(); ++k)
    add_if_plain(expansion.response_vertices[k], response_key(basis.responses()[k]));
  return keys;
}

}  // namespace fedric
