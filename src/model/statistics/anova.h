#pragma once

#include <string>
#include <vector>

#include "model/model.h"

// Tests between nested models, from the state alone: Fisher's for least squares, and Wald's for any other
// model. Both throw InputError under a penalty.
namespace fedric {

struct NestedTest {
  std::string response, term;
  double df = 0;
  /// By how much the term lowers the sum of squared residuals, under ordinary least squares.
  double squares = 0;
  /// F, or χ² where `test_df` is infinite.
  double statistic = no_value, p = no_value;
};

/// The responses of the tests. Those of a stacked model are tested together, under one name.
std::vector<std::string> tested_responses(const Model& model);

/// Type II tests: each product of the formula, after all the others but those that contain it. They come by
/// response, and then by their number of factors.
std::vector<NestedTest> term_tests(const Model& model);

/// The model against a smaller formula on the same rows. Its left side may be left out, and a '.' that starts
/// its right side is the model's.
std::vector<NestedTest> tests_against(const Model& model, const std::string& formula);

}  // namespace fedric
