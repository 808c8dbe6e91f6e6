#pragma once

#include <cstddef>
#include <cstdint>

#include "core/gram/columns.h"

namespace fedric {

/// What a vertex of a Graph computes from its operands a, b and c. A NaN operand gives NaN, except in the
/// branch that `choose` does not take, in `bounded`, and beside a zero in `scale`.
enum class Op : std::uint8_t {
  // No operands.
  constant,
  input,
  list,  ///< not a value: the operands of `linear` and `monomial`
  // One operand.
  copy,
  negate,
  log,
  log2,
  log10,
  log1p,
  exp,
  expm1,
  sqrt,
  abs,
  sign,
  floor,
  sin,
  cos,
  tan,
  asin,
  acos,
  atan,
  sinh,
  cosh,
  tanh,
  sigmoid,
  softplus,
  sin_turns,  ///< sin 2πa for |a| ≤ 1, exact at every quarter turn
  cos_turns,
  bounded,  ///< a clamped to ±1e100, and 0 for NaN
  linear,   ///< bias + weights · list a
  // Two operands.
  add,
  subtract,
  multiply,
  scale,  ///< a·b, but 0 if either is 0, whatever the other is
  divide,
  power,
  min,
  max,
  less,
  less_equal,
  equal,
  not_equal,
  both,
  either,
  guard,     ///< a where b is finite, else NaN: a function has no derivative where it has no value
  monomial,  ///< the product of list a to the integer powers in list b
  // Three operands.
  choose,  ///< a ? b : c
  turns,   ///< a·b/c minus the nearest integer
};

constexpr std::size_t operand_count(Op op) {
  if (op < Op::copy) return 0;
  if (op < Op::add) return 1;
  return op < Op::choose ? 2 : 3;
}

/// Runs an operation whose operands are not lists. In all three functions `out` overlaps no operand.
void apply(Op op, const double* a, const double* b, const double* c, double* out, std::size_t rows);

/// Multiplies in double-double and rounds once. Each exponent is a constant column.
void apply_monomial(Columns bases, Columns exponents, double* out, std::size_t rows);

}  // namespace fedric
