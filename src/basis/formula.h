#pragma once

#include <set>
#include <string>
#include <string_view>
#include <vector>

#include "basis/expression.h"
#include "basis/syntax.h"

namespace fedric {

/// A formula's two sides, before anything is multiplied out.
class Formula {
 public:
  explicit Formula(std::string_view text);
  Formula(const Formula&) = delete;
  Formula& operator=(const Formula&) = delete;

  const Syntax& right() const { return syntax_.parts[1]; }

  std::vector<const Syntax*> responses;
  bool has_dot = false;
  /// The names that are subtracted straight from every '.', which therefore need not stand for them. In
  /// `.^2 - a` that is not so: only the main effect goes, as in R.
  std::set<std::string> taken_from_dot;

 private:
  Syntax syntax_;
};

struct Summand {
  const Syntax* syntax;
  bool subtracted;
};

/// The parts of a sum without their signs, or else `syntax` alone.
std::vector<Summand> summands(const Syntax& syntax);

/// A column's own name, or else the expression.
std::string response_name(const Syntax& response);
Node response_node(const Syntax& response, const Compiler& compile);

}  // namespace fedric
