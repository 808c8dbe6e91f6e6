#pragma once

#include <array>
#include <functional>
#include <optional>
#include <string>
#include <unordered_map>
#include <vector>

#include "basis/graph/graph.h"
#include "basis/syntax/syntax.h"
#include "basis/variable.h"

namespace fedric {

/// Variables, numbered in the order of first use.
class Variables {
 public:
  std::size_t add(const std::string& name, Role role, bool derived = false);
  std::size_t add_group(const std::string& name) {
    const std::size_t place = add(name, Role::level);
    all_[place].only_groups = true;
    return place;
  }
  std::optional<std::size_t> find(const std::string& name, Role role) const;
  const std::vector<Variable>& all() const { return all_; }

 private:
  std::vector<Variable> all_;
  std::array<std::unordered_map<std::string, std::size_t>, 3> by_role_;
};

/// Compiles an arithmetic syntax tree into graph vertices.
struct Compiler {
  Graph& graph;
  Variables& variables;
  /// An optional hook, tried first on every node. Linear operators use it to compile `u` and `d`.
  std::function<std::optional<Vertex>(const Syntax&)> special;

  Vertex operator()(const Syntax& syntax) const;
  Vertex column(const std::string& name, Role role = Role::number) const;
};

/// The finite value of an expression that reads no column.
double constant_of(const Syntax& syntax);

}  // namespace fedric
