#pragma once

#include <fmt/core.h>

#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "basis/graph/operations.h"
#include "basis/variable.h"

namespace fedric {

/// A model as straight-line code, with its expressions already written in the target language.
struct Listing {
  std::string formula;
  /// The input columns, named x1, x2, … in the code.
  std::vector<Variable> inputs;
  std::vector<std::string> responses;
  /// The class labels, if the model is a classifier.
  std::vector<std::string> classes;
  bool case_sensitive = false;
  /// Constant lists, by name: of numbers, and of texts as literals.
  std::vector<std::pair<std::string, std::vector<std::string>>> numbers, texts;
  /// The intermediate variables in order: each one's name and expression.
  std::vector<std::pair<std::string, std::string>> steps;
  /// For each term of a row: its index in the lists coef1, coef2, …, and its value. The index is NaN for an
  /// unknown level.
  std::vector<std::string> places, values;
  /// `etas` names the linear predictor of each list of coefficients. `means` has an expression in those names
  /// for each response.
  std::vector<std::string> etas, means;

  /// What the inverse function needs besides. The list `spread` has `factors` more lists of coefficients, one
  /// after another; the squares of their linear predictors add up to the variance of eta1.
  struct Inversion {
    /// The place of the unknown among the inputs.
    std::size_t input = 0;
    std::size_t factors = 0, width = 0;
    /// Further steps, and then the derivative of each of `values` by the unknown.
    std::vector<std::pair<std::string, std::string>> steps;
    std::vector<std::string> slopes;
    /// The mean, if the linear predictor is `above` or `below`.
    std::string mean_above, mean_below;
    /// The range to search, and the standard uncertainty of a reading if that is one number, as literals.
    std::string from, to, reading_uncertainty;
    bool is_declared = false;
    /// For each other input that has a calibrated range: its place among the inputs, and the range.
    struct Condition {
      std::size_t input;
      std::string from, to;
    };
    std::vector<Condition> conditions;
  };
  std::optional<Inversion> inversion;
};

/// How one language writes a listing. Both have the same helper functions, whose names start with fedric_.
struct Dialect {
  std::string_view nan, infinity;
  /// Format strings, with {} for the items of a list, or for each operand of an operation.
  std::string_view list;
  std::map<Op, std::string_view> operations;
  /// The format string for a call to the standard library, with {} for the function and for its argument.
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
