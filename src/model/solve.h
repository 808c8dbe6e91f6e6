#pragma once

#include <string>
#include <vector>

#include "core/solve/components.h"
#include "model/model.h"

namespace fedric {

/// A model's state and penalties, as the solvers take them.
struct ModelProblem {
  Problem problem;
  /// What the penalties multiply each coefficient by: 0 for a free intercept, and otherwise 1, or the term's
  /// pooled standard deviation under --standardize.
  std::vector<double> scale;

  /// Γ for a ridge of 1.
  std::vector<double> ridge_shape() const;
};

/// Applies the contrasts and the penalty options. An automatic ridge has the value of the last `solve`.
ModelProblem model_problem(const Model& model);
/// The same on the plain state, even if the model has a working one.
ModelProblem plain_problem(const Model& model);

/// The rounding error of a column in the state that the estimates solve: the working state, if there is one.
double working_roundoff(const Model& model, std::size_t column);

/// The solutions under the --pls or --pcr of `tuning`, for each of some rising numbers of components.
std::vector<Thetas> component_fits(const ModelProblem& posed, const Tuning& tuning,
                                   std::span<const std::size_t> counts);

/// Chooses the ridge again, if it is automatic.
void choose_ridge(Model& model);

/// Brings model.estimates up to date. `custom` replaces the model's own convex penalty.
void solve(Model& model, const ConvexPenalty* custom = nullptr);
void solve(Model& model, SolveFor wanted);
/// Whether the estimates have less than is wanted.
inline bool needs_solving(const Model& model, SolveFor wanted) { return model.estimates.solved_for > wanted; }

/// Fewer correct digits than this get a warning.
double few_digits(const Model& model);
/// The largest relative ℓ₁ distance between the integrator's θ and the exact one.
double flow_drift(const Model& model);

/// The names of the rows of P: the terms, or in a stacked model each response's terms in turn.
std::vector<std::string> state_terms(const Model& model);
/// The Riccati state (P, q, r) of a solved model, with no_value at aliased terms.
RiccatiState riccati_state(const Model& model);

}  // namespace fedric
