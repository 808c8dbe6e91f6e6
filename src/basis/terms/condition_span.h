#pragma once

#include <span>
#include <vector>

#include "basis/syntax/syntax.h"

namespace fedric {

/// Whether R gives the expression the values TRUE and FALSE, and not numbers.
bool is_condition(const Syntax& syntax);

/// A product of conditions. The empty product is the constant 1.
using Conjunction = std::vector<const Syntax*>;

/// Whether, as a function of the columns, `wanted` is a linear combination of `given`. So 1 is a combination
/// of `x < 2` and `x >= 2`. Expressions that are written differently are taken to vary independently.
bool is_combination(const Conjunction& wanted, std::span<const Conjunction> given);

}  // namespace fedric
