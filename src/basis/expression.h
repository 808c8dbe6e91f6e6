#pragma once

#include <array>
#include <functional>
#include <optional>
#include <string>
#include <unordered_map>
#include <vector>

#include "basis/graph.h"
#include "basis/syntax.h"
#include "basis/variable.h"

namespace fedric {

/// Variables, numbered in the order of first use.
class Variables {
 public:
  std::size_t add(const std::string& name, Role role);
  std::optional<std::size_t> find(const std::string& name, Role role) const;
  const std::vector<Variable>& all() const { return all_; }

 private:
  std::vector<Variable> all_;
  std::array<std::unordered_map<std::string, std::size_t>, 3> by_role_;
};

/// Turns arithmetic as written into nodes of a graph.
struct Compiler {
  Graph& graph;
  Variables& variables;
  /// Is asked first about every part. Operators give `u` and `d` their meaning through it.
  std::function<std::optional<Node>(const Syntax&)> special;

  Node operator()(const Syntax& syntax) const;
  Node column(const std::string& name, Role role = Role::number) const;
};

/// The finite value of an expression that reads no column.
double constant_of(const Syntax& syntax);

}  // namespace fedric
