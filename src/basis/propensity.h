#pragma once

#include <optional>
#include <string>
#include <vector>

#include "basis/graph/expression.h"
#include "basis/layout.h"

namespace fedric {

/// The weight that a logistic model of treatment gives a row: one over the chance of the treatment that the
/// row had. It is written as an expression, and so is sent, stored, approved and checked as any other weight
/// is:
///
///     propensity("drug ~ age + sex", text=c("sex"), levels=c(c("sex", "female", "male")), coef=c("-1.5", …))
///
/// A plan is approved before its model is fitted. The call then has only the formula, and weighs every row
/// that has the model's columns by 2.
struct Propensity {
  /// Throws InputError unless a model of this spec can give weights.
  static void check(const BasisSpec& spec);
  /// The call for a fitted model, and for one that is not fitted yet.
  static std::string fitted(const Basis& basis, const LevelTable& levels, std::span<const double> coef);
  static std::string unfitted(const std::string& formula);

  /// The formula of a weight that is such a call, or nullopt for any other.
  static std::optional<std::string> formula_in(const std::string& weight);
  /// True if `weight` is the call `planned` with its estimates.
  static bool fulfils(const std::string& weight, const std::string& planned);
  /// A weight as a reader should see it, which for such a call is without the numbers.
  static std::string in_brief(const std::string& weight);

  /// Compiles the call. The weight is NaN for a row that lacks a value, and infinite for one that the model
  /// cannot place. `level_of` compiles a call of C() or cut(), and gives the test for one of its levels.
  using LevelTest = std::function<Vertex(const std::string& call, const std::string& label)>;
  static Vertex compile(const Syntax& call, Graph& graph, Variables& variables, const LevelTest& level_of);
};

}  // namespace fedric
