#pragma once

#include <cstddef>
#include <string>

namespace fedric {

/// One factor of a term, in the pieces from which R names it: `factor(g)` and `b`, or `poly(x, 3)` and `2`.
struct TermFactor {
  /// In the syntax of a formula. Empty for a column of a basis that R lacks, whose name is then the suffix.
  std::string variable;
  /// The level, the number of a basis's column, TRUE for a condition, or nothing.
  std::string suffix;
  /// The place of that level or column, from 0.
  std::size_t place = 0;
};

}  // namespace fedric
