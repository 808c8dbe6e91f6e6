#pragma once

#include <fmt/core.h>

#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "basis/graph/operations.h"
#include "basis/variable.h"

namespace fedric {

/// A model as straight-line code, whose expressions are in one language already.
struct Listing {
  std::string formula;
  /// The columns that it reads, as x1, x2, ….
  std::vector<Variable> inputs;
  std::vector<std::string> responses;
  /// Those of a classifier.
  std::vector<std::string> classes;
  bool case_sensitive = false;
  /// Constant lists, by name: of numbers, and of texts as literals.
  std::vector<std::pair<std::string, std::vector<std::string>>> numbers, texts;
  /// Each is a name and its value, which is a number.
  std::vector<std::pair<std::string, std::string>> steps;
  /// For each term of a row: its place in a response's list coef1, coef2, …, and its value. A place may be
  /// NaN.
  std::vector<std::string> places, values;
  /// The variable for the sum of the terms under each list of coefficients; and each response, in terms of
  /// those.
  std::vector<std::string> etas, means;
};

/// How one language writes a listing. Both have the same helper functions, whose names start with fedric_.
struct Dialect {
  std::string_view nan, infinity;
  /// With {} for the items of a list of numbers, and for an operation's operands in turn.
  std::string_view list;
  std::map<Op, std::string_view> operations;
  /// For a function of the standard library: its name, and its argument.
  std::string_view call;
  std::string (*literal)(std::string_view text);
  std::string (*source)(const Listing& listing);

  std::string called(std::string_view function, std::string_view argument) const {
    return fmt::format(fmt::runtime(call), function, argument);
  }
  std::string quotient(std::string_view over, std::string_view under) const {
    return fmt::format(fmt::runtime(operations.at(Op::divide)), over, under);
  }
};

const Dialect& c_dialect();
const Dialect& python_dialect();

/// Returns the functions in `helpers` that `code` or a later helper calls. Blank lines separate the
/// functions.
std::string used_helpers(std::string_view helpers, const std::string& code);

/// The items with commas, in lines that start with `indent`.
std::string wrapped(const std::vector<std::string>& items, std::string_view indent);

}  // namespace fedric
