#pragma once

#include <string>
#include <vector>

#include "basis/basis.h"
#include "basis/uncertainties.h"

namespace fedric {

/// A basis extended with every value that a formula could use to single out a row, for disclosure checks.
struct WidenedBasis {
  /// The original terms, with extra responses: each numeric column read, each intermediate value of a written
  /// expression, and the weights or uncertainties. A built-in basis such as poly() contributes only its
  /// inputs and outputs. A column that is read only under a logarithm or a square root contributes only that
  /// function of it.
  Basis basis;
  /// True if any extra response was added.
  bool wider = false;

  /// Describes one output of an Evaluator of `basis`.
  struct Output {
    enum class Kind {
      value,      ///< a term, a response, or an extra response
      condition,  ///< which branch pmin, pmax or abs takes
      size,       ///< the larger magnitude of the two operands of a sum or difference
    };
    /// The name to use in messages.
    std::string name;
    Kind kind = Kind::value;
    /// `is_operand`: other outputs use this one. `is_written`: a term or response written as an expression.
    bool is_operand = false, is_written = false;
  };
  /// The first `values` outputs have Kind::value. The rest are never summed, so leverages ignore them.
  std::vector<Output> outputs;
  std::size_t values = 0;
};

/// `weight_column` may be empty.
WidenedBasis widen(const Basis& basis, const std::string& linear_operator, const std::string& weight_column,
                   bool weight_is_expression = false, const Uncertainties& uncertainties = {});

}  // namespace fedric
