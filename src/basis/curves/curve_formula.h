#pragma once

#include "basis/basis.h"
#include "basis/curves/named_curves.h"
#include "basis/syntax/formula.h"

namespace fedric {

/// The formula of a nonlinear model, with its named curves written out. Its functions throw PlacedError.
class CurveFormula {
 public:
  CurveFormula(std::string_view text, std::span<const CurveParameter> parameters);

  /// True if the right side names no parameter, and so lists the inputs of a simulator.
  bool is_simulated() const { return !has_parameter(right_); }
  /// For a formula that is not simulated.
  FormulaNeeds needs() const;
  /// The largest parts of the right side that have no parameter.
  std::vector<const Syntax*> parts_without_parameters() const;
  /// Fills in an expansion that has only its spec. Basis describes the result.
  void expand(Basis::Expansion& result) const;

 private:
  bool has_parameter(const Syntax& syntax) const;
  Vertex compile_curve(Graph& graph, Variables& variables) const;
  void add_simulator_inputs(Basis::Expansion& result) const;

  Formula formula_;
  std::vector<std::string> names_;
  Syntax right_;
  std::vector<NamedCurveParameter> named_;
};

}  // namespace fedric
