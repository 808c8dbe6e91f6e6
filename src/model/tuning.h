#pragma once

#include <cstddef>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "basis/layout.h"
#include "fedric/penalty.h"
#include "model/term_matrix.h"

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
  /// In place of `prior`, if each response has its own.
  TermMatrix response_priors;
  /// Choose γ by generalised cross-validation, again after each change.
  bool auto_ridge = false;
  bool penalize_intercept = false;
  bool standardize = false;

  /// The fields of ConvexPenalty. The penalty may also be "pls" or "pcr", which have `components`, or
  /// "threshold".
  std::string penalty = "none";
  double strength = 1;
  TermValues weights, groups, lower, upper, linear;
  std::vector<double> matrix;
  /// The terms that `matrix` was given for.
  std::vector<std::string> matrix_terms;
  double tolerance = ConvexPenalty().tolerance;
  std::size_t max_iterations = ConvexPenalty().max_iterations;
  std::size_t components = 0;
  double threshold = 0;

  bool is_convex() const { return has_other_penalty() && components == 0 && threshold == 0; }
  /// True if there is more than a ridge. The estimates then have no errors.
  bool has_other_penalty() const { return penalty != "none" || !linear.empty(); }
  /// As the user would write the other penalty, without its numbers.
  std::string penalty_option() const { return (is_convex() ? "--penalty " : "--") + penalty; }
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
  /// In place of `prior`.
  TermMatrix prior_matrix;
  /// Each takes the place of `penalty`.
  std::optional<std::size_t> pls, pcr;
  std::optional<double> threshold;
  /// Cross-validation chooses the ridge, or a number of components that is given as `by_cross_validation`.
  bool cv_ridge = false;
  static constexpr std::size_t by_cross_validation = 0;
  /// The number of its folds, or `site_folds`.
  std::optional<std::size_t> folds;
  static constexpr std::size_t site_folds = 0, usual_folds = 10;

  /// The option that asks for cross-validation, or "".
  std::string cross_validated() const;

  /// Throws InputError for values that no model could take.
  void validate() const;
  /// The options that are set, for the history; empty if none is.
  std::string describe() const;
  /// Which of "ridge", "ridge auto", "ridge cv", "penalty", "pls", "pcr" and "threshold" a model has once
  /// this is applied to it. Throws InputError if they do not go together.
  std::vector<std::string> penalties_after(const Tuning& before) const;
  /// A ridge or a number of components that cross-validation has yet to choose is set to 1.
  void apply(Tuning& tuning, const Layout& layout) const;

 private:
  std::optional<std::string> new_penalty() const;
};

}  // namespace fedric
