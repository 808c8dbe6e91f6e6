#include "kinds/glm/family.h"

#include <algorithm>
#include <boost/math/special_functions/digamma.hpp>
#include <boost/math/special_functions/log1p.hpp>
#include <boost/math/special_functions/trigamma.hpp>
#include <cmath>
#include <numbers>

#include "model/statistics/distributions.h"
#include "support/text.h"

namespace fedric {
namespace {

using std::numbers::pi;
using Code = const std::string&;

/// Far in a tail, a probability stops here and does not vanish.
constexpr double tiny = 1e-300;

Mean probability(double value, double complement, double derivative, double log_derivative) {
  return {std::max(value, tiny), std::max(complement, tiny), std::max(derivative, tiny), log_derivative};
}

const LinkFunction identity_link{"identity", [](double eta) { return Mean{eta, 1 - eta, 1, 0}; },
                                 [](double mean) { return mean; },
                                 [](const Dialect&, Code eta) { return eta; }};
const LinkFunction log_link{"log",
                            [](double eta) {
                              const double value = std::max(std::exp(eta), tiny);
                              return Mean{value, 1 - value, value, 1};
                            },
                            [](double mean) { return std::log(mean); },
                            [](const Dialect& dialect, Code eta) { return dialect.called("exp", eta); }};
const LinkFunction log_of_probability{"log",
                                      [](double eta) {
                                        const double value = log_link.mean(eta).value;
                                        return Mean{value, -std::expm1(eta), value, 1};
                                      },
                                      log_link.eta, log_link.source};
const LinkFunction inverse_link{
    "inverse", [](double eta) { return Mean{1 / eta, 1 - 1 / eta, -1 / (eta * eta), -2 / eta}; },
    [](double mean) { return 1 / mean; },
    [](const Dialect& dialect, Code eta) { return dialect.quotient("1.0", eta); }};
const LinkFunction sqrt_link{"sqrt",
                             [](double eta) { return Mean{eta * eta, 1 - eta * eta, 2 * eta, 1 / eta}; },
                             [](double mean) { return std::sqrt(mean); },
                             [](const Dialect&, Code eta) { return eta + " * " + eta; }, true};
const LinkFunction logit_link{"logit",
                              [](double eta) {
                                const double odds = std::exp(-std::abs(eta)), large = 1 / (1 + odds),
                                             small = odds * large;
                                return eta > 0 ? probability(large, small, large * small, small - large)
                                               : probability(small, large, large * small, large - small);
                              },
                              [](double mean) { return std::log(mean / (1 - mean)); },
                              [](const Dialect&, Code eta) { return "fedric_sigmoid(" + eta + ')'; }};
const LinkFunction probit_link{"probit",
                               [](double eta) {
                                 return probability(std::erfc(-eta / std::numbers::sqrt2) / 2,
                                                    std::erfc(eta / std::numbers::sqrt2) / 2,
                                                    std::exp(-eta * eta / 2) / std::sqrt(2 * pi), -eta);
                               },
                               normal_quantile,
                               [](const Dialect& dialect, Code eta) {
                                 return dialect.called("erfc", '-' + eta + " * 0.7071067811865476") + " / 2";
                               },
                               true};
const LinkFunction cloglog_link{"cloglog",
                                [](double eta) {
                                  const double rate = std::exp(std::min(eta, 700.0));
                                  return probability(-std::expm1(-rate), std::exp(-rate),
                                                     std::exp(eta - rate), 1 - rate);
                                },
                                [](double mean) { return std::log(-std::log1p(-mean)); },
                                [](const Dialect& dialect, Code eta) {
                                  return '-' + dialect.called("expm1", '-' + dialect.called("exp", eta));
                                },
                                true};
const LinkFunction cauchit_link{"cauchit",
                                [](double eta) {
                                  return probability(std::atan2(1, -eta) / pi, std::atan2(1, eta) / pi,
                                                     1 / (pi * (1 + eta * eta)), -2 * eta / (1 + eta * eta));
                                },
                                [](double mean) { return std::tan(pi * (mean - 0.5)); },
                                [](const Dialect& dialect, Code eta) {
                                  return dialect.called("atan2", "1.0, -" + eta) + " / 3.141592653589793";
                                }};

/// a·log(a/b) − a + b, without cancellation where the two are near.
double divergence(double a, double b) {
  if (a == 0) return b;
  const double t = (b - a) / a;
  return a * (t - (t > -0.5 ? std::log1p(t) : std::log(b / a)));
}

double times_own_log(double value) { return value > 0 ? value * std::log(value) : 0; }

double log_gamma(double value) {
  int sign = 0;
  return lgamma_r(value, &sign);
}

class Gaussian : public Family {
  std::vector<const LinkFunction*> links() const override {
    return {&identity_link, &log_link, &inverse_link};
  }
  Response response() const override { return Response::any; }
  VarianceTerms variance_terms(double y, const Mean& mean) const override {
    return {mean.derivative, 0, y - mean.value};
  }
  double deviance(double y, const Mean& mean) const override { return (y - mean.value) * (y - mean.value); }
  double saturated(double, double weight, double) const override { return std::log(weight) / 2; }
  double log_likelihood(double saturated, double deviance, double, double rows) const override {
    return saturated - rows * (std::log(2 * pi * deviance / rows) + 1) / 2;
  }
};

class Binomial : public Family {
  std::vector<const LinkFunction*> links() const override {
    return {&logit_link, &probit_link, &cloglog_link, &cauchit_link, &log_of_probability};
  }
  Response response() const override { return Response::share; }
  VarianceTerms variance_terms(double y, const Mean& mean) const override {
    const double ratio = mean.derivative / (mean.value * mean.complement);
    return {ratio, ratio * (mean.complement - mean.value), y * mean.complement - (1 - y) * mean.value};
  }
  double deviance(double y, const Mean& mean) const override {
    return 2 * (divergence(y, mean.value) + divergence(1 - y, mean.complement));
  }
  double first_mean(double y, double weight) const override { return (weight * y + 0.5) / (weight + 1); }
  double saturated(double y, double weight, double trials) const override {
    if (y == 0 || y == 1) return 0;
    const double n = trials > 0 ? trials : weight;
    return weight * ((log_gamma(n + 1) - log_gamma(n * y + 1) - log_gamma(n * (1 - y) + 1)) / n +
                     times_own_log(y) + times_own_log(1 - y));
  }
};

class Poisson : public Family {
 protected:
  std::vector<const LinkFunction*> links() const override { return {&log_link, &identity_link, &sqrt_link}; }
  Response response() const override { return Response::count; }
  VarianceTerms variance_terms(double y, const Mean& mean) const override {
    return {mean.derivative / mean.value, mean.derivative / mean.value, y - mean.value};
  }
  double deviance(double y, const Mean& mean) const override { return 2 * divergence(y, mean.value); }
  double first_mean(double y, double) const override { return y + 0.1; }
  double saturated(double y, double weight, double) const override {
    return weight * (times_own_log(y) - y - log_gamma(y + 1));
  }
};

class Gamma : public Family {
  std::vector<const LinkFunction*> links() const override {
    return {&inverse_link, &log_link, &identity_link};
  }
  bool converges_quadratically() const override { return link_ != &identity_link; }
  Response response() const override { return Response::positive; }
  VarianceTerms variance_terms(double y, const Mean& mean) const override {
    return {mean.derivative / mean.value / mean.value, 2 * mean.derivative / mean.value, y - mean.value};
  }
  double deviance(double y, const Mean& mean) const override {
    return 2 * divergence(mean.value, y) / mean.value;
  }
  double saturated(double y, double weight, double) const override { return -weight * std::log(y); }
  double log_likelihood(double saturated, double deviance, double weight, double) const override {
    const double shape = weight / deviance;
    return saturated + weight * (shape * std::log(shape) - shape - log_gamma(shape) - 0.5);
  }
};

/// log x − ψ(x) − 1/(2x), and its derivative. Far out, their series keep the digits that the differences
/// would lose.
std::pair<double, double> digamma_remainder(double x) {
  using InDoubles = boost::math::policies::policy<boost::math::policies::promote_double<false>>;
  const double u = 1 / (x * x);
  if (x < 20)
    return {std::log(x) - boost::math::digamma(x, InDoubles()) - 0.5 / x,
            1 / x + u / 2 - boost::math::trigamma(x, InDoubles())};
  return {u * (1.0 / 12 - u * (1.0 / 120 - u * (1.0 / 252 - u * (1.0 / 240 - u / 132)))),
          -u / x * (1.0 / 6 - u * (1.0 / 30 - u * (1.0 / 42 - u / 30)))};
}

/// Counts with the variance μ + αμ². As in MASS::glm.nb, its parameter is θ = 1/α. At α = 0 it is Poisson's
/// family.
class NegativeBinomial : public Poisson {
  std::string parameter() const override { return "theta"; }
  bool is_canonical() const override { return false; }
  bool converges_quadratically() const override { return link_ == &log_link; }

  VarianceTerms variance_terms(double y, const Mean& mean) const override {
    const double excess = reciprocal_ * mean.value, ratio = mean.derivative / (mean.value * (1 + excess));
    return {ratio, ratio * (1 + 2 * excess), y - mean.value};
  }

  double deviance(double y, const Mean& mean) const override {
    const double alpha = reciprocal_, mu = mean.value;
    if (alpha == 0) return Poisson::deviance(y, mean);
    return 2 * ((y > 0 ? y * std::log1p((y - mu) / (mu * (1 + alpha * y))) : 0) -
                std::log1p(alpha * (y - mu) / (1 + alpha * mu)) / alpha);
  }

  double saturated(double y, double weight, double trials) const override {
    if (reciprocal_ == 0 || y == 0) return Poisson::saturated(y, weight, trials);
    const double theta = 1 / reciprocal_;
    return weight * (log_gamma(y + theta) - log_gamma(theta) - log_gamma(y + 1) - y * std::log1p(theta / y) -
                     theta * std::log1p(y / theta));
  }

  Derivatives parameter_derivatives(double y, const Mean& mean) const override {
    const double mu = mean.value;
    if (reciprocal_ == 0) return {((y - mu) * (y - mu) - y) / 2, mu * mu / 2, mu * mu / 2};
    // The first two derivatives by θ, and from them those by α.
    const double theta = 1 / reciprocal_, t = std::max((y - mu) / (theta + mu), -1 + 1e-16),
                 half = y / (2 * theta * (theta + y));
    const auto [at_theta, slope_at_theta] = digamma_remainder(theta);
    const auto [at_sum, slope_at_sum] = digamma_remainder(theta + y);
    const double first = half + at_theta - at_sum + boost::math::log1pmx(t);
    const double second =
        slope_at_theta - slope_at_sum - half * (1 / theta + 1 / (theta + y)) + t * t / (theta + y);
    const double information = -theta * theta * theta * (theta * second + 2 * first);
    return {-theta * theta * first, information, information};
  }
};

/// The mean and the variance of a family, with a dispersion that is estimated. It has no likelihood.
template <typename Base>
class Quasi : public Base {
  bool estimates_dispersion() const override { return true; }
  double log_likelihood(double, double, double, double) const override { return no_value; }
};

template <typename Derived>
std::unique_ptr<Family> make_family() {
  return std::make_unique<Derived>();
}

constexpr auto family_table = std::to_array<std::pair<std::string_view, std::unique_ptr<Family> (*)()>>({
    {"gaussian", make_family<Gaussian>},
    {"binomial", make_family<Binomial>},
    {"poisson", make_family<Poisson>},
    {"gamma", make_family<Gamma>},
    {"quasibinomial", make_family<Quasi<Binomial>>},
    {"quasipoisson", make_family<Quasi<Poisson>>},
    {"negative-binomial", make_family<NegativeBinomial>},
});

}  // namespace

std::pair<double, double> LinkFunction::means(double lower, double upper) const {
  const double one = mean(lower).value, other = mean(upper).value;
  if (lower < 0 && upper > 0 && this == &inverse_link)
    return lower + upper > 0 ? std::pair(other, HUGE_VAL) : std::pair(-HUGE_VAL, one);
  return {lower < 0 && upper > 0 && this == &sqrt_link ? 0 : std::min(one, other), std::max(one, other)};
}

std::vector<std::string> Family::names() {
  std::vector<std::string> all(family_table.size());
  std::ranges::transform(family_table, all.begin(), [](const auto& entry) { return entry.first; });
  return all;
}

std::unique_ptr<Family> Family::of(const BasisSpec& spec, const Parameters& parameters) {
  const std::vector<std::string> all = names();
  std::unique_ptr<Family> family =
      family_table.at(std::ranges::find(all, spec.family) - all.begin()).second();
  if (const auto own = parameters.find(family->parameter()); own != parameters.end()) {
    if (!(own->second > 1e-100))
      refuse("the {} of --family {} must be above 0, but is {}", own->first, spec.family, own->second);
    family->reciprocal_ = 1 / own->second;
  }
  std::vector<std::string> choices;
  for (const LinkFunction* link : family->links()) {
    family->link_ = link;
    if (spec.link.empty() || choices.emplace_back(link->name) == fold(spec.link)) return family;
  }
  refuse("--link must be one of {} under --family {}, but is '{}'{}", join(choices), spec.family,
         printable(spec.link), suggestion(spec.link, choices));
}

bool Family::allows(double eta, const Mean& mean) const {
  if (!std::isfinite(eta) || !(std::abs(mean.value) < 1e100)) return false;
  return response() == Response::any ||
         (mean.value > 0 && (response() != Response::share || mean.complement > 0) &&
          (link_ != &sqrt_link || eta > 0));
}

std::string_view Family::domain_error(double y, bool counts_trials) const {
  if (response() == Response::positive) return y > 0 ? "" : "above 0";
  if (response() == Response::count || counts_trials) return y >= 0 ? "" : "a count, and so not negative";
  if (response() == Response::any || (y >= 0 && y <= 1)) return "";
  return "from 0 to 1; for other codes write I(y == 2) or C(y), and for counts cbind(successes, failures)";
}

Derivatives Family::derivatives(double y, const Mean& mean) const {
  const auto [ratio, log_derivative, residual] = variance_terms(y, mean);
  return {residual * ratio, mean.derivative * ratio,
          mean.derivative * ratio - residual * ratio * (mean.log_derivative - log_derivative)};
}

}  // namespace fedric
