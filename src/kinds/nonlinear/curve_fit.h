#pragma once

#include "model/kind/kind.h"

namespace fedric {

/// Fits a nonlinear model. Throws InputError, naming the parameters, if it does not converge or cannot tell
/// them apart.
void fit_curve(Model& model, Rounds& rounds, const FitOptions& options);

/// Makes the working state one that `solve` takes to these `values` of the terms and this sum of squared
/// residuals. `information` is the Gram matrix of the terms. The model must have its `iteration`.
void set_curve_estimates(Model& model, const Segment& information, std::span<const double> values,
                         double squares);

/// The keys in Iteration::parameters: the factor on a site's Gram matrix in the working state, and the prefix
/// of the value from which each site starts a parameter of its own.
inline const std::string information_factor_key = "information factor", own_start_key = "start of ";
/// The keys of two figures for the warnings: the share of the rows within Huber's threshold, and the factor
/// by which the residuals of the site of --effects exceed the model's.
inline const std::string inliers_key = "share of inliers", misfit_key = "misfit of the site";

/// A value for every parameter: the estimates, and for those of each site the starting values.
std::vector<double> fitted_values(const Model& model);

}  // namespace fedric
