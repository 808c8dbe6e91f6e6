#pragma once

#include <cstddef>
#include <limits>
#include <optional>
#include <string>
#include <vector>

#include "basis/layout.h"
#include "core/gram/named_segment.h"
#include "core/solve/fit.h"
#include "model/family.h"
#include "model/ledger/ledger.h"
#include "model/privacy/noise.h"
#include "model/sums.h"
#include "model/tuning.h"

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

/// What a fit in several rounds found, for a generalised model or a random intercept.
struct Iteration {
  /// For a random intercept, the deviance is −2 times the log-likelihood.
  double deviance = no_value, null_deviance = no_value, log_likelihood = no_value;
  /// The rows with no trials, which count for nothing.
  double empty_rows = 0;
  /// Of a random intercept: its variance is `variance_ratio` times the residuals', by REML unless `ml`.
  double groups = 0, variance_ratio = 0;
  bool ml = false;
};

/// Sandwich errors.
struct Robust {
  /// From "hc0" to "hc3", or "private" for errors that allow for the noise of differential privacy.
  std::string type;
  /// 0 if each row stands alone.
  double clusters = 0;
  /// For each response, the Gram matrix of the terms' scores, with the factor that the type asks for.
  std::vector<Segment> meats;
};

/// Everything that a model file holds.
struct Model {
  explicit Model(Basis of);

  Basis basis;
  /// For rows that do not say otherwise.
  std::string linear_operator = "u";
  std::string weight_column, where;

  LevelTable levels;
  /// The state, in `layout()`.
  Segment state;
  /// As in Problem, for each column of the state.
  std::vector<double> roundoff;
  /// Σ log w over the rows' own weights, for the likelihood. Unset, it is 0, or unknown if some site has such
  /// weights.
  std::optional<double> log_weights;
  /// The literal (P, q, r), if rk4 or rls made the last change. The coefficients then come from it.
  std::optional<RiccatiState> flow;

  /// With an iteration, the estimates solve the `working` state in place of `state`. That is the Gram matrix
  /// at Newton's last weights, or with the groups' share taken out. It depends on the estimates, so no rows
  /// can be added to it or taken from it.
  std::optional<Iteration> iteration;
  Segment working;
  /// They hold for the present estimates only.
  std::optional<Robust> robust;
  /// The masked sums that the last fit took, after the first.
  std::size_t later_rounds = 0;
  std::optional<Privacy> privacy;

  Ledger ledger;
  Tuning tuning;
  /// Current after `solve`.
  Estimates estimates;

  Layout layout() const { return {basis, levels}; }
  NamedSegment named_state() const { return {layout().keys(), state}; }

  RowSpec row_spec() const { return {linear_operator, weight_column, where}; }
  /// A generalised model has one, however its formula gives it.
  std::vector<std::string> responses() const;
  Family family() const { return Family(basis.spec()); }
  bool is_generalised() const { return !basis.spec().family.empty(); }
  bool classifies() const { return basis.classes() && !is_generalised(); }
  /// Whether its formula or its family needs an iteration.
  bool iterates() const { return is_generalised() || basis.has_random_intercept(); }
  /// Throws InputError if it does, and says how to do without `what`, a command.
  void demand_one_round(std::string_view what) const;
  /// Throws InputError if it is differentially private, which `what` would undo.
  void demand_exact(std::string_view what) const;
  std::optional<double> known_log_weights() const;

  /// Moves the state by `sums`, whose entries have the relative error `rounding`, and drops the levels that
  /// have no rows left. With `verify`, throws InputError if no rows could give the result; the model is then
  /// spoilt. It leaves the ledger alone: see `apply_change`.
  void advance(const Sums& sums, const SumWeight& sum_weight, double rounding, bool verify = false);
  /// Multiplies the weight of every row so far by `factor`.
  void fade(double factor);
};

}  // namespace fedric
