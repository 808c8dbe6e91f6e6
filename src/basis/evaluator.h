#pragma once

#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "basis/basis.h"
#include "core/gram/columns.h"

namespace fedric {

/// The operator of rows that measure the function itself.
inline constexpr std::string_view identity_operator = "u";

/// One spelling for all that differ only in spacing; "u" for the identity.
/// Throws InputError for an operator that is not valid, or not linear in u.
std::string canonical_operator(std::string_view text);

/// The columns that an operator names, in its coefficients or its derivatives.
std::vector<std::string> operator_columns(std::string_view text);

/// Turns blocks of rows into columns of Φ and y. It holds buffers, so each thread needs its own.
class Evaluator {
 public:
  enum class Output { terms, terms_and_responses };

  /// Φ is `linear_operator` applied to each basis function; the responses are as written.
  Evaluator(const Basis& basis, std::string_view linear_operator, Output output);
  Evaluator(Evaluator&&) noexcept;
  ~Evaluator();

  /// The columns that `evaluate` takes: those of basis.variables() that the output needs, at the same
  /// indices, then any that only the operator's coefficients read.
  const std::vector<Variable>& variables() const;

  /// Each block's `width` columns in turn, then the responses. No input is NaN, and the indicators of levels
  /// are left to the caller. An output may be an input itself, and is valid until the next call. Values that
  /// do not exist, such as log(-1), come out as NaN or infinite. A row's result depends on that row alone,
  /// to the last bit, wherever it falls in a call.
  Columns evaluate(Columns inputs, std::size_t rows);

 private:
  struct Program;
  std::unique_ptr<Program> program_;
};

}  // namespace fedric
