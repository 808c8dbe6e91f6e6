#pragma once

#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "basis/graph/expression.h"

namespace fedric {

/// Computes a derived variable from a file's columns, row by row, before the terms are evaluated:
///
///     g == "b"            whether a column has a level
///     is.na(x)            whether a column lacks its value
///     propensity(…)       a weight; see Propensity
///     C(age > 60)         a level for each value of an expression
///     cut(age, c(0, 50))  a level for each interval of an expression
///
/// The row filter, a weight expression and a stated uncertainty are derivations too. A missing input gives
/// NaN, but for is.na.
class Derivation {
 public:
  /// Parses the name of a derived variable.
  explicit Derivation(const Variable& variable);
  /// Compiles a call of C() or cut(). Throws PlacedError if the call is invalid.
  explicit Derivation(const Syntax& call);

  /// A row filter: 1, 0, or NaN if missing values could change the result, as in R. Throws InputError.
  static Derivation condition(std::string_view text);
  /// A weight expression. Returns nullopt if `text` is invalid, reads no column, or is just a column's name.
  static std::optional<Derivation> weight(std::string_view text);
  /// A stated uncertainty: any expression, even a number or a column. Throws InputError.
  static Derivation uncertainty(std::string_view text);

  /// The variables that `graph` reads, which may themselves be derived.
  const std::vector<Variable>& inputs() const { return variables_.all(); }
  const Graph& graph() const { return graph_; }
  Vertex result() const { return result_; }
  /// The level in a comparison such as g == "b", as written. If it is set, the graph is empty and there is
  /// one input.
  const std::optional<std::string>& sought() const { return sought_; }
  /// True for is.na(x). The graph is then empty too, and the one input may be read in any role.
  bool finds_missing() const { return finds_missing_; }

  bool is_propensity() const { return is_propensity_; }

  /// Convert between a computed value and the label of its level.
  std::string label(double value) const;
  double value_of(std::string_view level) const;
  /// The labels of the values 0, 1, …. Empty if each value is its own label.
  const std::vector<std::string>& labels() const { return labels_; }

 private:
  Derivation() = default;
  void compile_levels(const Syntax& call);
  void compile_propensity(const Syntax& call);
  void compile_cut(const Syntax& call);

  Variables variables_;
  Graph graph_;
  Vertex result_ = 0;
  std::optional<std::string> sought_;
  bool finds_missing_ = false, is_propensity_ = false;
  std::vector<std::string> labels_;
};

/// The derived variable is.na(column).
Variable missing_in(const std::string& column);

/// The file columns that `variables` read, directly or through derivations, once for each role.
std::vector<Variable> underlying_columns(std::span<const Variable> variables);
/// The distinct names of the underlying columns.
std::vector<std::string> underlying_names(std::span<const Variable> variables);

/// Converts a level written in a formula to the readers' spelling, where a number has its shortest form.
std::string level_label(std::string_view written);

/// Validates a row filter and normalises its spacing. An empty filter selects every row.
std::string canonical_condition(std::string_view text);

}  // namespace fedric
