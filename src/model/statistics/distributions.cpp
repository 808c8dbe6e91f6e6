#include "model/statistics/distributions.h"

#include <boost/math/distributions/chi_squared.hpp>
#include <boost/math/distributions/fisher_f.hpp>
#include <boost/math/distributions/normal.hpp>
#include <boost/math/distributions/students_t.hpp>
#include <cmath>

namespace fedric {
namespace {

namespace policies = boost::math::policies;
using Quiet =
    policies::policy<policies::domain_error<policies::ignore_error>,
                     policies::overflow_error<policies::ignore_error>,
                     policies::evaluation_error<policies::ignore_error>, policies::promote_double<false>>;
using Student = boost::math::students_t_distribution<double, Quiet>;
using ChiSquared = boost::math::chi_squared_distribution<double, Quiet>;
using Fisher = boost::math::fisher_f_distribution<double, Quiet>;

}  // namespace

double normal_quantile(double probability) {
  return quantile(boost::math::normal_distribution<double, Quiet>(), probability);
}

double student_quantile(double coverage, double df) {
  return quantile(complement(Student(df), (1 - coverage) / 2));
}

double student_p_value(double t, double df) { return 2 * cdf(complement(Student(df), std::abs(t))); }

double fisher_p_value(double f, double numerator_df, double denominator_df) {
  if (std::isinf(f)) return 0;
  if (std::isinf(denominator_df)) return cdf(complement(ChiSquared(numerator_df), f * numerator_df));
  return cdf(complement(Fisher(numerator_df, denominator_df), f));
}

double chi_squared_p_value(double statistic, double df) {
  return fisher_p_value(statistic / df, df, HUGE_VAL);
}

}  // namespace fedric
