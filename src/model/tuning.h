#pragma once

#include <cstddef>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "basis/layout.h"
#include "fedric/penalty.h"

namespace fedric {

/// A number for each term. Lists are kept by name, so that they survive a change of levels.
struct TermValues {
  std::optional<double> all;
  std::map<std::string, double> by_term;

  bool empty() const { return !all && by_term.empty(); }
  std::optional<double> of(const std::string& term) const {
    return by_term.contains(term) ? by_term.at(term) : all;
  }
  /// One value a term, or none if nothing is set. A term that the list lacks gets `fallback`; without one it
  /// is an InputError that names `option`.
  std::vector<double> expand(const Layout& layout, std::string_view option,
                             std::optional<double> fallback) const;
};

/// The penalty options that a model stores. They are apart from the data, so changing them is free.
struct Tuning {
  TermValues ridge, prior;
  /// Choose γ by generalised cross-validation, again after each change.
  bool auto_ridge = false;
  bool penalize_intercept = false;
  bool standardize = false;

  /// The fields of ConvexPenalty.
  std::string penalty = "none";
  double strength = 1;
  TermValues weights, groups, lower, upper, linear;
  std::vector<double> matrix;
  /// The terms that `matrix` was given for.
  std::vector<std::string> matrix_terms;
  double tolerance = ConvexPenalty().tolerance;
  std::size_t max_iterations = ConvexPenalty().max_iterations;

  bool convex() const { return penalty != "none" || !linear.empty(); }
  ConvexPenalty convex_penalty(const Layout& layout) const;
  /// Takes the names of levels that `layout` no longer has out of the lists.
  void forget_other_terms(const Layout& layout);
};

/// The penalty options of one command. What is left unset stays as the model has it. A list has one value for
/// all terms, or one for each, with or without the intercept.
struct TuningRequest {
  std::vector<double> ridge, prior;
  bool auto_ridge = false;
  std::optional<bool> penalize_intercept, standardize;
  /// Naming a penalty discards the former one's lists.
  std::optional<std::string> penalty;
  std::optional<double> strength, tolerance;
  std::optional<std::size_t> max_iterations;
  std::vector<double> weights, groups, lower, upper, linear, matrix;
  /// The caller has a proximal map for the penalty "custom", whose numbers are stored as those of l1 are.
  bool has_custom_map = false;

  /// Throws InputError for values that no model could take.
  void validate() const;
  /// The options that are set, for the history; empty if none is.
  std::string describe() const;
  /// Which of "ridge", "ridge auto" and "penalty" a model has once this is applied to it.
  std::vector<std::string> penalties_after(const Tuning& before) const;
  void apply(Tuning& tuning, const Layout& layout) const;
};

}  // namespace fedric
