#pragma once

#include <map>
#include <stdexcept>
#include <string>
#include <vector>

#include "basis/evaluator.h"
#include "kinds/table.h"
#include "model/solve.h"

namespace fedric::test {

using NamedColumns = std::map<std::string, std::vector<double>>;

/// The solved model of one site's numeric columns.
inline Model solved_model(const std::string& formula, const NamedColumns& columns,
                          const Tuning& tuning = {}) {
  Model model = empty_model(Basis({formula}));
  Evaluator evaluator(model.basis, identity_operator, Evaluator::Output::terms_and_responses);
  std::vector<const double*> inputs;
  for (const Variable& variable : evaluator.variables()) inputs.push_back(columns.at(variable.name).data());
  const std::vector<double> ones(columns.begin()->second.size(), 1);
  std::vector<const double*> values{ones.data()};
  for (const double* column : evaluator.evaluate(inputs, ones.size())) values.push_back(column);
  Sums sums{NamedSegment(model.layout().keys(), Segment(values.size()))};
  if (!GramKernel().accumulate(values, nullptr, ones.size(), sums.segment.segment()))
    throw std::range_error(formula);
  model.ledger.sites.push_back(
      {.name = "site", .rows = std::ssize(ones), .effective_rows = static_cast<double>(ones.size())});
  model.advance(sums, SumWeight::between(0, 1), gram_rounding(Precision::extended));
  model.tuning = tuning;
  solve(model);
  return model;
}

/// Synthetic rows.
inline const NamedColumns eight_rows{{"a", {1, 2, 3, 4, 5, 6, 7, 8}},
                                     {"b", {0.3, -1.2, 0.8, 2.1, -0.4, 1.7, 0.2, -0.9}},
                                     {"y", {2.3, 2.9, 4.6, 4.4, 6.8, 6.1, 8.7, 8.2}}};

}  // namespace fedric::test
