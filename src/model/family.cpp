#include "model/family.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>
#include <vector>

#include "model/statistics/distributions.h"
#include "support/refuse.h"
#include "support/text.h"

namespace fedric {
namespace {

using std::numbers::pi;

const std::vector<std::string> kind_names{"gaussian", "binomial", "poisson", "gamma"};
const std::vector<std::string> link_names{"identity", "log",    "inverse", "sqrt",
                                          "logit",    "probit", "cloglog", "cauchit"};
/// By kind. The first is the canonical one.
const std::array<std::vector<std::string>, 4> links_of{{{"identity", "log", "inverse"},
                                                        {"logit", "probit", "cloglog", "cauchit", "log"},
                                                        {"log", "identity", "sqrt"},
                                                        {"inverse", "log", "identity"}}};

/// Far in a tail, a probability stops here and does not vanish.
constexpr double tiny = 1e-300;

std::size_t place_of(const std::string& name, const std::vector<std::string>& names,
                     const std::string& option) {
  const auto found = name.empty() ? names.begin() : std::ranges::find(names, fold(name));
  if (found == names.end())
    refuse("{} must be one of {}, but is '{}'{}", option, join(names), printable(name),
           suggestion(name, names));
  return static_cast<std::size_t>(found - names.begin());
}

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

Family::Mean probability(double value, double rest, double slope, double bend) {
  return {std::max(value, tiny), std::max(rest, tiny), std::max(slope, tiny), bend};
}

}  // namespace

Family::Family(const std::string& family, const std::string& link)
    : kind_(static_cast<Kind>(place_of(family, kind_names, "--family"))) {
  const std::vector<std::string>& own = links_of[static_cast<std::size_t>(kind_)];
  link_ = static_cast<Link>(
      place_of(own[place_of(link, own, "with --family " + name() + ", --link")], link_names, ""));
}

const std::string& Family::name() const { return kind_names[static_cast<std::size_t>(kind_)]; }
const std::string& Family::link_name() const { return link_names[static_cast<std::size_t>(link_)]; }
bool Family::is_canonical() const { return link_name() == links_of[static_cast<std::size_t>(kind_)].front(); }

Family::Mean Family::mean(double eta) const {
  switch (link_) {
    case Link::identity:
      return {eta, 1 - eta, 1, 0};
    case Link::log: {
      const double value = std::max(std::exp(eta), tiny);
      return {value, kind_ == Kind::binomial ? -std::expm1(eta) : 1 - value, value, 1};
    }
    case Link::inverse:
      return {1 / eta, 1 - 1 / eta, -1 / (eta * eta), -2 / eta};
    case Link::sqrt:
      return {eta * eta, 1 - eta * eta, 2 * eta, 1 / eta};
    case Link::logit: {
      const double odds = std::exp(-std::abs(eta)), large = 1 / (1 + odds), small = odds * large;
      return eta > 0 ? probability(large, small, large * small, small - large)
                     : probability(small, large, large * small, large - small);
    }
    case Link::probit:
      return probability(std::erfc(-eta / std::numbers::sqrt2) / 2, std::erfc(eta / std::numbers::sqrt2) / 2,
                         std::exp(-eta * eta / 2) / std::sqrt(2 * pi), -eta);
    case Link::cloglog: {
      const double hazard = std::exp(std::min(eta, 700.0));
      return probability(-std::expm1(-hazard), std::exp(-hazard), std::exp(eta - hazard), 1 - hazard);
    }
    case Link::cauchit:
      break;
  }
  return probability(std::atan2(1, -eta) / pi, std::atan2(1, eta) / pi, 1 / (pi * (1 + eta * eta)),
                     -2 * eta / (1 + eta * eta));
}

double Family::eta(double mean) const {
  switch (link_) {
    case Link::identity:
      return mean;
    case Link::log:
      return std::log(mean);
    case Link::inverse:
      return 1 / mean;
    case Link::sqrt:
      return std::sqrt(mean);
    case Link::logit:
      return std::log(mean / (1 - mean));
    case Link::probit:
      return normal_quantile(mean);
    case Link::cloglog:
      return std::log(-std::log1p(-mean));
    case Link::cauchit:
      break;
  }
  return std::tan(pi * (mean - 0.5));
}

std::pair<double, double> Family::means(double lower, double upper) const {
  const double one = mean(lower).value, other = mean(upper).value;
  if (lower < 0 && upper > 0 && link_ == Link::inverse)
    return lower + upper > 0 ? std::pair(other, HUGE_VAL) : std::pair(-HUGE_VAL, one);
  return {lower < 0 && upper > 0 && link_ == Link::sqrt ? 0 : std::min(one, other), std::max(one, other)};
}

bool Family::allows(double eta, const Mean& mean) const {
  if (!std::isfinite(eta) || !(std::abs(mean.value) < 1e100)) return false;
  return kind_ == Kind::gaussian ||
         (mean.value > 0 && (kind_ != Kind::binomial || mean.rest > 0) && (link_ != Link::sqrt || eta > 0));
}

std::string_view Family::objection(double y, bool counts) const {
  if (kind_ == Kind::gamma) return y > 0 ? "" : "above 0";
  if (kind_ == Kind::poisson || counts) return y >= 0 ? "" : "a count, and so not negative";
  return kind_ == Kind::gaussian || (y >= 0 && y <= 1) ? ""
                                                       : "from 0 to 1; for other codes write I(y == 2) or "
                                                         "C(y), and for counts cbind(successes, failures)";
}

Family::Pull Family::pull(double y, const Mean& mean) const {
  const auto [value, rest, slope, bend] = mean;
  // dμ/dη over the variance, and the derivative in η of the variance's logarithm.
  double ratio = slope, spread = 0, residual = y - value;
  if (kind_ == Kind::binomial) {
    ratio = slope / (value * rest);
    spread = ratio * (rest - value);
    residual = y * rest - (1 - y) * value;
  } else if (kind_ != Kind::gaussian) {
    ratio = kind_ == Kind::poisson ? slope / value : slope / value / value;
    spread = (kind_ == Kind::poisson ? 1 : 2) * slope / value;
  }
  return {residual * ratio, slope * ratio, slope * ratio - residual * ratio * (bend - spread)};
}

double Family::deviance(double y, const Mean& mean) const {
  if (kind_ == Kind::gaussian) return (y - mean.value) * (y - mean.value);
  if (kind_ == Kind::gamma) return 2 * divergence(mean.value, y) / mean.value;
  return 2 * (divergence(y, mean.value) + (kind_ == Kind::binomial ? divergence(1 - y, mean.rest) : 0));
}

double Family::first_mean(double y, double weight) const {
  return kind_ == Kind::binomial ? (weight * y + 0.5) / (weight + 1) : kind_ == Kind::poisson ? y + 0.1 : y;
}

double Family::saturated(double y, double weight, double trials) const {
  if (kind_ == Kind::gaussian) return std::log(weight) / 2;
  if (kind_ == Kind::gamma) return -weight * std::log(y);
  if (kind_ == Kind::poisson) return weight * (times_own_log(y) - y - log_gamma(y + 1));
  if (y == 0 || y == 1) return 0;
  const double n = trials > 0 ? trials : weight;
  return weight * ((log_gamma(n + 1) - log_gamma(n * y + 1) - log_gamma(n * (1 - y) + 1)) / n +
                   times_own_log(y) + times_own_log(1 - y));
}

double Family::log_likelihood(double saturated, double deviance, double weight, double rows) const {
  if (kind_ == Kind::gaussian) return saturated - rows * (std::log(2 * pi * deviance / rows) + 1) / 2;
  if (kind_ != Kind::gamma) return saturated - deviance / 2;
  const double shape = weight / deviance;
  return saturated + weight * (shape * std::log(shape) - shape - log_gamma(shape) - 0.5);
}

}  // namespace fedric
