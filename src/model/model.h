#pragma once

#include <cstddef>
#include <limits>
#include <optional>
#include <string>
#include <vector>

#include "basis/layout.h"
#include "core/gram/named_segment.h"
#include "core/solve/fit.h"
#include "model/ledger/ledger.h"
#include "model/privacy/noise.h"
#include "model/sums.h"
#include "model/survival_fit.h"
#include "model/tuning.h"
#include "support/warning.h"

namespace fedric {

/// A value that does not exist.
inline constexpr double no_value = std::numeric_limits<double>::quiet_NaN();

/// The estimates for one response. Vectors have one value per term.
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
  /// The iterations of the convex solver, and whether it converged.
  std::size_t iterations = 0;
  bool converged = true;

  /// The coefficients to predict with: an aliased term counts as zero.
  WideVector theta() const;
};

/// How much of a wide model's solution is wanted; a narrow one always gets all. The errors take as long again
/// as the coefficients, and a model that will be changed again needs neither.
enum class SolveFor { all, coefficients, nothing };

/// The solution of a model.
struct Estimates {
  std::vector<std::string> terms;
  /// Γ and θ⁰ as they enter the loss, so after any standardising. θ⁰ is NaN if each response has its own.
  std::vector<double> ridge, prior;
  std::vector<ResponseEstimate> responses;
  /// The effective degrees of freedom (NaN under a convex penalty), the condition number of the design, and
  /// the likely number of correct digits.
  double df = 0, condition = 1, digits = 16;
  /// With only the coefficients, the deviations and the condition are missing, as under a ridge are `df` and
  /// `residual_sd`, and `digits` is a lower bound. With nothing, there are only the terms, the ridge and the
  /// prior.
  SolveFor solved_for = SolveFor::all;

  bool has_ridge() const;
};

/// The estimates of a family's own parameters, by name.
using Parameters = std::map<std::string, double>;

/// What a fit in several rounds found.
struct Iteration {
  /// For a random intercept, the deviance is −2 times the log-likelihood.
  double deviance = no_value, null_deviance = no_value, log_likelihood = no_value;
  /// What the residual degrees of freedom lose besides the terms: rows with no trials, or the parameters that
  /// are each site's own.
  double empty_rows = 0;
  /// For a random intercept: the number of groups, and its variance over the residual variance. The fit is by
  /// REML unless `ml`.
  double groups = 0, variance_ratio = 0;
  bool ml = false;
  Parameters parameters;
  /// True if the responses were fitted jointly. The working state then has a column for each coefficient of
  /// each response in turn, and one for the working response.
  bool is_stacked = false;
  /// By term, the estimates that lie at a bound. The working state is zero in their columns.
  std::map<std::string, double> at_bounds;
  std::optional<SurvivalFit> survival;
};

/// Sandwich errors.
struct Robust {
  /// From "hc0" to "hc3", or "private" for errors that allow for the noise of differential privacy.
  std::string type;
  /// The number of clusters, or 0 if the errors are not clustered.
  double clusters = 0;
  /// For each response, the sandwich's meat: the Gram matrix of the scores, with the type's correction
  /// factor.
  std::vector<Segment> meats;
};

/// What the shared statistics need to know of a model, whatever its kind.
struct Traits {
  bool has_errors = true, has_prediction_intervals = true;
  /// True if its tests use the normal distribution in place of Student's.
  bool has_z_tests = false;
  /// True if the rows state their uncertainties, so that the residuals do not set the scale of the errors.
  bool has_known_scale = false;
  /// True if a prediction starts with the class that has the highest value.
  bool predicts_class = false;
  /// True if its working state is summed from the rows anew, and not derived from the plain state.
  bool reweights_rows = false;
  /// True if its working state is the linear model that approximates it, in which a site can be compared with
  /// the rest.
  bool is_linearized = false;
  /// True if each site has a part of the model to itself, which Kind::at_site finds from the site's rows.
  bool has_site_parts = false;
  /// The parameters that the AIC counts besides the coefficients.
  double other_parameters = 1;
  /// The variance that a new row has from its group, as a multiple of the residual variance.
  double group_variance = 0;
};

/// How the ridge, or else the number of components, was chosen.
struct CrossValidation {
  std::size_t folds = 0;
  bool by_site = false;
  /// The values that were tried, rising, and for each the error of the held-out rows over all responses.
  std::vector<double> candidates, rmse;

  /// The place of the least error. Of equal ones, it is the first if `prefers_fewer` and otherwise the last.
  std::size_t best(bool prefers_fewer) const;
};

using CalibratedRanges = std::map<std::string, PublicBounds::Range>;

class Kind;

/// Everything that a model file holds.
struct Model {
  /// `empty_model` finds the kind for a basis.
  Model(Basis of, const Kind& kind);

  Basis basis;
  /// The default row options, for rows that are given none.
  std::string linear_operator = "u";
  std::string weight_column, where;
  Uncertainties uncertainty;
  /// By the name of an input: the range that the model is declared to be good for.
  CalibratedRanges calibrated;

  LevelTable levels;
  /// By the label of a class: the value that the caller gave for it, in JSON. It is empty if the labels
  /// themselves show the values. Only Python sets it, and only Python reads it.
  std::map<std::string, std::string> class_values;
  /// The state, in `layout()`.
  Segment state;
  /// Set for Python's Sums, and then in place of `state`. It need not be a triangle, so few rows take little
  /// room. Such a model is never solved: it can only gain and lose sites, and serve as a shard.
  std::optional<NamedSegment> sums;
  /// For each column of the state, a bound on the accumulated rounding error in its sum of squares.
  std::vector<double> roundoff;
  /// Σ log w over the rows' own weights, for the likelihood. Unset, it is 0, or unknown if some site has such
  /// weights.
  std::optional<double> log_weights;
  /// If the rows have weights: sums that have none, and so tell where the inputs lie. Empty if they are not
  /// known for every row. See InputSums.
  WideVector input_sums;
  /// The integrated (P, q, r), if rk4 or rls made the last change. The coefficients then come from it.
  std::optional<RiccatiState> flow;

  /// If `iteration` is set, the estimates solve `working` in place of `state`. That is the Gram matrix at
  /// Newton's last weights, or with the group effects taken out. It depends on the estimates, so no rows can
  /// be added to it or removed from it.
  std::optional<Iteration> iteration;
  Segment working;
  /// Robust errors, which are valid only for the current estimates.
  std::optional<Robust> robust;
  /// The number of rounds of masked summation that the last fit took, after the first.
  std::size_t later_rounds = 0;
  std::optional<Privacy> privacy;

  Ledger ledger;
  Tuning tuning;
  /// Kept until the rows or the penalties change.
  std::optional<CrossValidation> cross_validation;
  /// Current after `solve`.
  Estimates estimates;

  Layout layout() const { return {basis, levels}; }
  /// The basis to predict in, which for a nonlinear model is at its estimates. Throws InputError if that
  /// needs parameters that only a site has.
  Basis fitted_basis() const;
  /// What multiplies the terms of that basis. A nonlinear model needs none, since its curve is the offset.
  WideVector multipliers(std::size_t response) const;
  /// The estimates, with NaN for an aliased term.
  TermMatrix coefficients() const;
  /// θ⁰ for one response.
  std::vector<double> prior_of(std::size_t response) const;
  NamedSegment named_state() const { return sums ? *sums : NamedSegment(layout().keys(), state); }
  /// The diagonal of the state, or of `sums`.
  std::vector<double> column_squares() const;
  /// Sets `sums`, which must be in `layout()`.
  void keep_sums(NamedSegment segment);

  RowSpec row_spec() const { return {linear_operator, weight_column, where, "", uncertainty}; }
  const Kind& kind() const { return *kind_; }
  Traits traits() const;
  std::vector<std::string> responses() const;
  Parameters parameters() const { return iteration ? iteration->parameters : Parameters(); }
  bool is_stacked() const { return iteration && iteration->is_stacked; }
  /// The name of a categorical response.
  const std::string& class_column() const { return basis.variables()[basis.classes().value()].name; }
  /// Throws InputError if the model is differentially private, since the action `what` would break that.
  void demand_exact(std::string_view what) const;
  std::optional<double> known_log_weights() const;

  /// Adds `change`, whose entries have the relative error `rounding`, to the state, and drops the levels that
  /// have no rows left. With `verify`, throws InputError if no rows could give the result; the model is then
  /// invalid. `more_roundoff` has further errors of some columns, by key. It does not update the ledger: see
  /// `apply_change`.
  void advance(const Sums& change, const SumWeight& sum_weight, double rounding, bool verify = false,
               const std::map<std::string, double>& more_roundoff = {});
  /// Multiplies the weight of every row so far by `factor`.
  void fade(double factor);

 private:
  const Kind* kind_;
};

}  // namespace fedric
