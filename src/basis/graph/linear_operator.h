#pragma once

#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "basis/graph/expression.h"
#include "basis/syntax/syntax.h"

namespace fedric {

/// An expression that is linear in u and its derivatives d(u, x, ...).
class LinearOperator {
 public:
  /// Throws PlacedError if `text` is anything else.
  explicit LinearOperator(std::string_view text);

  std::string text() const { return text_of(ungrouped(syntax_)); }
  /// The distinct columns that the operator names.
  const std::vector<std::string>& columns() const { return columns_; }

  /// Applies the operator to each of `functions`, in place. They read only the first `inputs` of `variables`.
  void apply(std::span<Vertex> functions, Graph& graph, Variables& variables, std::size_t inputs) const;

 private:
  Syntax syntax_;
  std::vector<std::string> columns_;
};

}  // namespace fedric
