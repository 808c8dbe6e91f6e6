#pragma once

#include <cstdint>
#include <list>
#include <map>
#include <optional>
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
  /// As a formula would write it. Equal factors have equal labels.
  std::string label;
  /// Of a column or a categorical.
  std::string column;
  /// Of an expression or a functions.
  const Syntax* syntax = nullptr;
  FunctionSet functions;
  /// A categorical whose `column` is the name of a Derivation.
  bool derived = false;
  /// What a table of tests calls it, if not its label.
  std::string written;

  std::size_t width() const { return functions.width; }
  /// Of a factor that is not categorical.
  std::vector<Vertex> columns(const Compiler& compile) const;
  /// Short, but perhaps shared with another factor.
  std::vector<std::string> names() const;
};

using FactorId = std::uint32_t;

/// The distinct factors of a formula, numbered as they appear. It refers to the syntax and the spec.
class Factors {
 public:
  /// Without `spec`, no column holds text and no network is loaded.
  explicit Factors(const BasisSpec* spec);

  FactorId of_column(const std::string& name);
  /// Of a name or a call.
  FactorId of(const Syntax& syntax);

  const Factor& operator[](FactorId id) const { return all_[id]; }
  const std::vector<Factor>& all() const { return all_; }

  /// By column: the level that was chosen as its reference, and the order of levels that are not to be
  /// sorted.
  std::map<std::string, std::string> references;
  std::map<std::string, std::vector<std::string>> orders;

 private:
  FactorId of_levels(const std::string& name, const std::string& written);
  FactorId of_categorical(const Syntax& call);
  FactorId of_dotted(const Syntax& call);
  FactorId add(Factor factor);

  const Networks* networks_ = nullptr;
  const std::vector<std::string>* dot_ = nullptr;
  /// Calls with their '.' written out.
  std::list<Syntax> calls_;
  std::unordered_set<std::string_view> text_columns_;
  std::vector<Factor> all_;
  std::unordered_map<std::string, FactorId> by_label_;
};

}  // namespace fedric
