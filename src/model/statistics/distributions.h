#pragma once

// Each returns NaN where its arguments give no answer.
namespace fedric {

/// The z below which the standard normal distribution has this probability.
double normal_quantile(double probability);

// Below, infinite degrees of freedom mean that the variance is known.

/// The t within which ± Student's distribution has probability `coverage`.
double student_quantile(double coverage, double df);

/// P(|T| > |t|).
double student_p_value(double t, double df);

/// P(χ² > statistic).
double chi_squared_p_value(double statistic, double df);

/// P(F > f).
double fisher_p_value(double f, double numerator_df, double denominator_df);

}  // namespace fedric
