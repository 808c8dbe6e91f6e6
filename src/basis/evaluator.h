#pragma once

#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "basis/basis.h"
#include "basis/graph/tape.h"

namespace fedric {

/// The identity operator, for rows that observe the function itself.
inline constexpr std::string_view identity_operator = "u";

/// Normalises the spacing of an operator. Throws InputError if it is invalid or not linear in u.
std::string canonical_operator(std::string_view text);

/// The columns that an operator names, in its coefficients or its derivatives.
std::vector<std::string> operator_columns(std::string_view text);

/// Turns blocks of rows into columns of Φ and y. It holds buffers, so each thread needs its own.
class Evaluator {
 public:
  enum class Output { terms, terms_and_responses };

  /// Φ is `linear_operator` applied to each basis function; the responses are as written.
  /// `as_stored` gives a number as a variable's column would store it; see Tape. It also takes `more`
  /// variables, and does nothing with them.
  Evaluator(const Basis& basis, std::string_view linear_operator, Output output,
            const std::function<double(const Variable&, double)>& as_stored = {},
            std::span<const Variable> more = {});
  /// Gives the derivatives of the basis functions by one of the basis's variables.
  static Evaluator derivative(const Basis& basis, std::size_t variable);
  Evaluator(Evaluator&&) noexcept;
  ~Evaluator();

  /// The columns that `evaluate` takes: those of basis.variables() that the output needs, at the same
  /// indices, then any that only the operator's coefficients read, then the `more`.
  const std::vector<Variable>& variables() const;
  static std::vector<Variable> variables_of(const Basis& basis, std::string_view linear_operator,
                                            Output output, std::span<const Variable> more = {});

  /// See Tape. Each input is an index into `variables`.
  const std::vector<Tape::Rounding>& roundings() const;

  /// Returns each block's `width` columns in turn, then the responses; the caller applies the level
  /// indicators. Inputs must not be NaN. An output may alias an input, and is valid until the next call.
  /// Undefined values, such as log(-1), come out as NaN or infinite. A row's result depends only on that row,
  /// bit for bit, whatever its position in the call.
  Columns evaluate(Columns inputs, std::size_t rows);

 private:
  struct Program;
  explicit Evaluator(std::unique_ptr<Program> program);

  std::unique_ptr<Program> program_;
};

}  // namespace fedric
