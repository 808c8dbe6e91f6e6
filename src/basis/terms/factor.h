#pragma once

#include <cstdint>
#include <list>
#include <map>
#include <string>
#include <unordered_map>
#include <unordered_set>
#include <vector>

#include "basis/basis.h"
#include "basis/graph/expression.h"
#include "basis/terms/function_set.h"

namespace fedric {

/// What ':' multiplies: a column, a column's levels, an expression or a basis.
struct Factor {
  enum class Kind { column, categorical, expression, functions };

  Kind kind = Kind::column;
  /// The factor in formula syntax. Equal factors have equal labels.
  std::string label;
  /// The column's name, for Kind::column and Kind::categorical.
  std::string column;
  /// Set for Kind::expression and Kind::functions.
  const Syntax* syntax = nullptr;
  FunctionSet functions;
  /// True for a categorical whose `column` names a Derivation.
  bool derived = false;
  /// The factor's name in a table of hypothesis tests, if that differs from `label`.
  std::string written;
  /// For a categorical, the call that made it one, such as factor(g). Otherwise empty.
  std::string call;

  std::size_t width() const { return functions.width; }
  /// Compiles the factor's columns. Not for categoricals.
  std::vector<Vertex> columns(const Compiler& compile) const;
  /// Short names for the columns, which may clash with another factor's.
  std::vector<std::string> names() const;
};

using FactorId = std::uint32_t;

/// The distinct factors of a formula, numbered in order of appearance. The syntax and spec must outlive it.
class Factors {
 public:
  /// Without `spec`, no column holds text and no network is loaded.
  explicit Factors(const BasisSpec* spec);

  FactorId of_column(const std::string& name);
  /// `syntax` must be a name or a call.
  FactorId of(const Syntax& syntax);

  /// The columns of the matrix that `syntax` names; none if it is anything else.
  std::vector<std::string> matrix_columns(const Syntax& syntax) const;

  const Factor& operator[](FactorId id) const { return all_[id]; }
  const std::vector<Factor>& all() const { return all_; }

  /// Keyed by column: the chosen reference level, and the order of levels that must not be sorted.
  std::map<std::string, std::string> references;
  std::map<std::string, std::vector<std::string>> orders;

 private:
  FactorId of_levels(const std::string& name, const std::string& written);
  FactorId of_categorical(const Syntax& call);
  FactorId of_many_inputs(const Syntax& call);
  FactorId add(Factor factor);

  const Networks* networks_ = nullptr;
  const std::vector<std::string>* dot_ = nullptr;
  const std::map<std::string, std::size_t>* matrices_ = nullptr;
  /// Copies of calls, with '.' and matrices expanded.
  std::list<Syntax> calls_;
  std::unordered_set<std::string_view> text_columns_;
  std::vector<Factor> all_;
  std::unordered_map<std::string, FactorId> by_label_;
};

}  // namespace fedric
