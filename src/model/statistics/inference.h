#pragma once

#include <cstddef>
#include <optional>
#include <string_view>

#include "model/model.h"

// Tests and intervals for a solved model. A statistic that does not exist is no_value.
namespace fedric {

/// The effective rows, less the trace of the hat matrix. Unknown under a convex penalty.
double residual_df(const Model& model);

/// The degrees of freedom of tests and intervals. They are infinite if the normal distribution applies, and
/// at most one less than the number of clusters.
double test_df(const Model& model);

/// Whether the model has no penalty, is no classifier and is not swamped by noise, without which no test
/// below is valid.
bool has_tests(const Model& model);
/// True if the model has tests, and is least squares with classical errors whose scale the residuals set.
bool is_ordinary(const Model& model);

/// Student's test that one coefficient is zero.
struct TermTest {
  double t = no_value;
  /// Two-sided.
  double p = no_value;
};

TermTest term_test(const Model& model, const ResponseEstimate& response, std::size_t term);

/// Fisher's test that every coefficient but the intercept is zero.
struct ModelTest {
  double f = no_value;
  double model_df = 0, residual_df = 0;
  double p = no_value;
};

/// None without a term to test, or without residual degrees of freedom.
std::optional<ModelTest> model_test(const Model& model, const ResponseEstimate& response);

/// The chi-squared test of whether the stated uncertainties explain the scatter of the rows. A prior counts
/// as one more observation of each term that has a ridge. All is no_value unless the scale is known.
struct Consistency {
  double chi2 = no_value, df = no_value, p = no_value;
  /// The Birge ratio, √(χ²/df): the scatter as a multiple of what the uncertainties lead one to expect.
  double birge = no_value;

  /// At the 5% level, as in ISO/TS 28037.
  bool fails() const { return p < 0.05; }
};
Consistency consistency(const Model& model, const ResponseEstimate& response);

/// Uncentred without an intercept, as R² is.
double adjusted_r2(const Model& model, const ResponseEstimate& response);

/// The values of R's logLik and AIC, which count σ as a parameter unless it is known. They need no penalty,
/// and known weights.
struct Likelihood {
  double log = no_value, aic = no_value;
  /// Of a linear model, the weighted sum of squared residuals.
  double deviance = no_value;
};
Likelihood likelihood(const Model& model, std::size_t response);
/// That of normal errors, whose weighted squares add up to `deviance`.
double normal_log_likelihood(const Model& model, double deviance);

/// Appends the summary's line on the log-likelihood and the AIC, if they exist.
void add_likelihood_remark(const Model& model, std::size_t response, std::vector<std::string>& remarks);

/// σ²P or the sandwich for each response, terms × terms. Under a ridge it is the posterior's, and under a
/// convex penalty no_value.
std::vector<std::vector<double>> covariances(const Model& model);

/// Vectors vₖ whose outer products add up to the first response's covariance. Σ(vₖᵀφ)² is then the variance
/// of a prediction, without the cancellation that the covariance itself would bring.
std::vector<WideVector> covariance_factors(const Model& model);

/// The intervals that are valid for a model.
struct Intervals {
  /// "confidence" or "credible".
  std::string_view kind;
  /// An interval is the estimate ± so many of its standard deviations.
  double quantile = 0;
  double residual_df = 0;
};

/// None for a classifier, under a convex penalty, or without residual degrees of freedom.
std::optional<Intervals> valid_intervals(const Model& model, double level = 0.95);

/// The lower and the upper ends of those intervals, for each term.
std::pair<std::vector<double>, std::vector<double>> interval_ends(const Model& model,
                                                                  const ResponseEstimate& response,
                                                                  double level);

/// A robust standard error, or no_value if it is nothing beside the classical one. The fit has then forced
/// the scores to cancel, and the sandwich holds only their rounding.
double robust_or_none(double robust, double classical);

}  // namespace fedric
