#pragma once

#include <string>
#include <vector>

#include "basis/basis.h"

namespace fedric {

/// A basis with everything that a formula could use to single out a row.
struct WidenedBasis {
  /// The same terms, and as further responses each numeric column that is read, each intermediate value of a
  /// written expression, and the weights. A built-in basis such as poly() counts by its inputs and outputs
  /// only, and a column that is read only under a logarithm or a root counts by that.
  Basis basis;
  /// Whether there are any.
  bool wider = false;

  /// One output of its Evaluator.
  struct Output {
    enum class Kind {
      value,      ///< a term, a response, or one of those above
      condition,  ///< which way pmin, pmax or abs goes
      size,       ///< of the larger part of a sum of two columns
    };
    /// What a message calls it.
    std::string name;
    Kind kind = Kind::value;
    /// Whether other outputs are computed from it, and whether it is a written expression that is summed.
    bool is_operand = false, is_written = false;
  };
  /// The values come first. The others are not summed in any form, so they do not count in a leverage.
  std::vector<Output> outputs;
  std::size_t values = 0;
};

/// `weight_column` may be empty.
WidenedBasis widen(const Basis& basis, const std::string& linear_operator, const std::string& weight_column,
                   bool weight_is_expression = false);

}  // namespace fedric
