// The input is a formula, then perhaps ';' and an operator.
#include <bit>

#include "basis/evaluator.h"
#include "basis/layout.h"
#include "fedric/error.h"
#include "fuzz/fuzzing.h"

namespace fedric::fuzz {
namespace {

void evaluate(const Basis& basis, std::string_view linear_operator) {
  const std::vector<double> column{-2.5, -1, -0.0, 1e-310, 0.3, 0.5, 1, 2, 7, -1e300, 1e300};
  Evaluator evaluator(basis, linear_operator, Evaluator::Output::terms_and_responses);
  std::vector<const double*> inputs(evaluator.variables().size(), column.data());
  const auto bits = [](double value) { return value == value ? std::bit_cast<std::uint64_t>(value) : 1; };
  const std::size_t row = 4;
  std::vector<std::uint64_t> among_others, alone;
  for (const double* output : evaluator.evaluate(inputs, column.size()))
    among_others.push_back(bits(output[row]));
  for (const double*& input : inputs) input += row;
  for (const double* output : evaluator.evaluate(inputs, 1)) alone.push_back(bits(*output));
  expect(alone == among_others, "a row's result depends on that row alone");
}

void expand(const std::string& formula, std::string_view linear_operator) {
  formula_needs(formula);
  const Network network{{{1, 2, 3, 4}, {0, 1}, "tanh"}, {{1, 2}, {1}, "relu"}};
  const Basis basis(
      {.formula = formula, .dot = {"a", "g", "x"}, .text_columns = {"g"}, .networks = {{"n", network}}});
  const Layout layout(basis, {{"g", {{"p", {"p", 1}}, {"q", {"Q", 1}}}}});
  expect(layout.model_columns().size() == layout.terms().size() + basis.responses().size(),
         "each term and response has a column");
  evaluate(basis, linear_operator);
}

}  // namespace
}  // namespace fedric::fuzz

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  using namespace fedric;
  const std::string_view text = fuzz::as_text(data, size);
  const std::size_t cut = text.find(';');
  std::string canonical;
  try {
    canonical = canonical_operator(cut == text.npos ? identity_operator : text.substr(cut + 1));
    fuzz::expand(std::string(text.substr(0, cut)), canonical);
  } catch (const InputError&) {
    if (canonical.empty()) return 0;
  }
  fuzz::expect(canonical_operator(canonical) == canonical, "an operator has one spelling");
  return 0;
}
