#pragma once

#include <optional>
#include <set>
#include <string>
#include <string_view>
#include <vector>

#include "basis/graph/expression.h"
#include "basis/syntax/syntax.h"

namespace fedric {

/// A formula's two sides, before anything is multiplied out.
class Formula {
 public:
  explicit Formula(std::string_view text);
  Formula(const Formula&) = delete;
  Formula& operator=(const Formula&) = delete;

  const Syntax& left() const { return syntax_.parts[0]; }
  /// Without the offsets, the strata and the random intercept.
  const Syntax& right() const { return syntax_.parts[1]; }

  std::vector<const Syntax*> responses;
  /// The one response is categorical.
  bool classifies = false;
  /// The responses are in cbind().
  bool binds = false;
  /// The sum of the offsets, as a call of I().
  std::optional<Syntax> offset;
  /// The column of the random intercept, or "".
  std::string group;
  /// Set if the left side is a call of Surv(), whose arguments are then the responses.
  struct Survival {
    bool has_start = false, has_event = false;
  };
  std::optional<Survival> survival;
  /// Each argument of strata(), as a call of C().
  std::vector<Syntax> strata;
  bool has_dot = false;
  /// The names that are subtracted straight from every '.', which therefore need not stand for them. In
  /// `.^2 - a` that is not so: only the main effect goes, as in R.
  std::set<std::string> taken_from_dot;

 private:
  void take_survival();
  void take_strata(const Syntax& call);
  bool take_special(const Syntax& part);

  Syntax syntax_;
};

struct Summand {
  const Syntax* syntax;
  bool subtracted;
};

/// The parts of a sum without their signs, or else `syntax` alone.
std::vector<Summand> summands(const Syntax& syntax);

/// C(), cut() and the like.
bool is_categorical_call(const Syntax& syntax);

/// `.`, or `. - a - b`; and a call of a basis that has one among its inputs.
bool is_dot_argument(const Syntax& syntax);
bool takes_dot(const Syntax& call);
/// True for a call of a basis whose inputs may be given as `.` or as a matrix.
bool takes_many_inputs(const Syntax& call);

/// A column's own name, or else the expression.
std::string response_name(const Syntax& response);
Vertex response_vertex(const Syntax& response, const Compiler& compile);

}  // namespace fedric
