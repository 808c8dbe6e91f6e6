#pragma once

#include <cstddef>
#include <limits>
#include <optional>
#include <string>
#include <vector>

#include "basis/layout.h"
#include "core/fit.h"
#include "core/named_segment.h"
#include "store/ledger.h"
#include "store/tuning.h"

namespace fedric {

/// A value that does not exist.
inline constexpr double no_value = std::numeric_limits<double>::quiet_NaN();

/// What is known of one response. Vectors have one value a term.
struct ResponseEstimate {
  std::string name;
  std::vector<double> coef;
  /// σ√Pₖₖ: the standard error, or under a ridge the posterior deviation. None under a convex penalty.
  std::vector<double> deviation;
  double residual_sd = no_value;
  double r2 = no_value;
  /// 1 − R², which keeps its digits when R² is nearly 1.
  double unexplained = no_value;
  double loss = no_value;
  /// Of the iteration for a convex penalty.
  std::size_t iterations = 0;
  bool converged = true;

  /// The coefficients to predict with: an aliased term counts as zero.
  WideVector theta() const;
};

/// The solution of a model.
struct Estimates {
  std::vector<std::string> terms;
  /// Γ and θ⁰ as they enter the loss, so after any standardising.
  std::vector<double> ridge, prior;
  std::vector<ResponseEstimate> responses;
  /// As in Fit::Spread; under a convex penalty the degrees of freedom are unknown.
  double df = 0, condition = 1, digits = 16;

  bool has_ridge() const;
};

/// A displacement of the state, and of the rows at each level.
struct Change {
  /// In the layout of `levels`, which must cover the model's own.
  Segment segment;
  LevelTable levels;
  /// The relative error of the segment's entries.
  double rounding = gram_rounding(Precision::extended);
};

/// Everything that a model file holds.
struct Model {
  explicit Model(Basis of);

  Basis basis;
  /// For rows that do not say otherwise.
  std::string linear_operator = "u";
  std::string weight_column;

  LevelTable levels;
  /// The state, in `layout()`.
  Segment state;
  /// As in Problem, for each column of the state.
  std::vector<double> noise;
  /// The literal (P, q, r), if rk4 or rls made the last change. The coefficients then come from it.
  std::optional<RiccatiState> flow;

  Ledger ledger;
  Tuning tuning;
  /// Current after `solve`.
  Estimates estimates;

  Layout layout() const { return {basis, levels}; }
  NamedSegment named_state() const { return {layout().keys(), state}; }

  /// Moves the state, and drops the levels that have no rows left. Change the ledger first.
  /// With `verify`, throws InputError if no rows could give the result; the model is then spoilt.
  void advance(const Change& change, bool verify = false);
  /// The same, for a segment that has any of the columns. Its `levels` count `times` each.
  void advance(const NamedSegment& segment, DoubleDouble duration, const LevelTable& with_levels, int times,
               double rounding, bool verify = false);
  /// Multiplies the weight of every row so far by `factor`.
  void fade(double factor);
};

}  // namespace fedric
