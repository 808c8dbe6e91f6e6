#pragma once

#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "basis/graph/expression.h"

namespace fedric {

/// How a value that is no column of a file is worked out, row by row, before the terms are. It is one of
///
///     g == "b"            whether a column has a level
///     C(age > 60)         a level for each value of an expression
///     cut(age, c(0, 50))  a level for each band of one
///
/// or the condition that selects the rows, or their weight. A missing input gives NaN.
class Derivation {
 public:
  /// Of a derived variable, from its name.
  explicit Derivation(const Variable& variable);
  /// Of a call of C or cut. Throws PlacedError if it is not valid.
  explicit Derivation(const Syntax& call);

  /// It is 1 or 0, and NaN only where the missing values could decide it, as in R. Throws InputError if it is
  /// not valid.
  static Derivation condition(std::string_view text);
  /// None unless `text` is a valid expression, and more than a column's name.
  static std::optional<Derivation> weight(std::string_view text);

  /// The variables of `graph`, which may be derived themselves.
  const std::vector<Variable>& inputs() const { return variables_.all(); }
  const Graph& graph() const { return graph_; }
  Vertex result() const { return result_; }
  /// If set, there is no graph: the value is whether the one input has this level.
  const std::optional<std::string>& sought() const { return sought_; }

  /// The level of a value, and the value of a level.
  std::string label(double value) const;
  double value_of(std::string_view level) const;
  /// Those of the values 0, 1, …, if they are not simply the values.
  const std::vector<std::string>& labels() const { return labels_; }

 private:
  Derivation() = default;
  void compile_levels(const Syntax& call);
  void compile_bands(const Syntax& call);

  Variables variables_;
  Graph graph_;
  Vertex result_ = 0;
  std::optional<std::string> sought_;
  std::vector<std::string> labels_;
};

/// The columns that these variables are, or are derived from, each once in each of its roles.
std::vector<Variable> underlying_columns(std::span<const Variable> variables);
/// Their names, each once.
std::vector<std::string> underlying_names(std::span<const Variable> variables);

/// A level as a formula writes it, in the spelling that readers give it: a number in its shortest form.
std::string level_label(std::string_view written);

/// One spelling for all that differ only in spacing; empty for every row.
std::string canonical_condition(std::string_view text);

}  // namespace fedric
