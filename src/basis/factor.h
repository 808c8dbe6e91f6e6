#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <unordered_map>
#include <unordered_set>
#include <vector>

#include "basis/basis.h"
#include "basis/expression.h"
#include "basis/family.h"

namespace fedric {

/// What ':' multiplies: a column, a column's levels, an expression or a basis.
struct Factor {
  enum class Kind { column, categorical, expression, family };

  Kind kind = Kind::column;
  /// As a formula would write it. Equal factors have equal labels.
  std::string label;
  /// Of a column or a categorical.
  std::string column;
  /// Of an expression or a family.
  const Syntax* syntax = nullptr;
  Family family;

  std::size_t width() const { return family.width; }
  /// Of a factor that is not categorical.
  std::vector<Node> columns(const Compiler& compile) const;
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

 private:
  FactorId of_levels(const std::string& name);
  FactorId add(Factor factor);

  const Networks* networks_ = nullptr;
  std::unordered_set<std::string_view> text_columns_;
  std::vector<Factor> all_;
  std::unordered_map<std::string, FactorId> by_label_;
};

}  // namespace fedric
