#pragma once

#include <gmock/gmock.h>

#include <map>
#include <string>
#include <vector>

#include "basis/evaluator.h"
#include "support/support.h"

namespace fedric::test {

using Row = std::map<std::string, double>;
using Strings = std::vector<std::string>;

/// Φ at one row.
inline std::vector<double> terms_at(const BasisSpec& spec, const Row& row, std::string_view op = "u") {
  Evaluator evaluator(Basis(spec), op, Evaluator::Output::terms);
  std::vector<const double*> inputs;
  for (const Variable& variable : evaluator.variables()) inputs.push_back(&row.at(variable.name));
  std::vector<double> values;
  for (const double* column : evaluator.evaluate(inputs, 1)) values.push_back(*column);
  return values;
}

/// The columns of `terms`, without an intercept.
inline std::vector<double> values_of(const std::string& terms, const Row& row, std::string_view op = "u") {
  return terms_at({"response ~ 0 + " + terms}, row, op);
}

inline auto near(const std::vector<double>& expected, double tolerance) {
  return testing::Pointwise(testing::DoubleNear(tolerance), expected);
}

/// Every term's name, with the level "L" for each categorical.
inline Strings names_of(const BasisSpec& spec) {
  const Basis basis(spec);
  Strings names;
  for (std::size_t k = 0; k < basis.blocks().size(); ++k) {
    const Strings levels(basis.blocks()[k].categoricals.size(), "L");
    for (std::size_t j = 0; j < basis.blocks()[k].width; ++j) names.push_back(basis.term_name(k, j, levels));
  }
  return names;
}

/// Two inputs, a hidden layer of three and two outputs, with made-up weights.
inline BasisSpec with_network(const std::string& formula, const std::string& activation) {
  const Network network = {{{0.5, -1, 0.25, 2, -0.75, 0.125}, {0.1, -0.2, 0.3}, activation},
                           {{1, -2, 0.5, 0.25, 0.75, -1.5}, {0.4, -0.6}, "identity"}};
  return {.formula = formula, .networks = {{"n.h5", network}}};
}

inline std::string repeated(std::string_view text, std::size_t times) {
  std::string result;
  for (std::size_t k = 0; k < times; ++k) result += text;
  return result;
}

}  // namespace fedric::test
