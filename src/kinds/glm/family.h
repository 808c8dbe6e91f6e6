#pragma once

#include "model/kind/kind.h"

namespace fedric {

/// The mean μ that a linear predictor η gives.
struct Mean {
  /// μ, and for a probability 1 − μ, computed without cancellation.
  double value = 0, complement = 0;
  /// dμ/dη, and the derivative of its logarithm.
  double derivative = 0, log_derivative = 0;
};

/// The link from the mean to η = Φθ + offset.
struct LinkFunction {
  std::string_view name;
  Mean (*mean)(double eta);
  double (*eta)(double mean);
  /// The mean as source code.
  std::string (*source)(const Dialect& dialect, const std::string& eta);
  /// True if every row's observed information is positive, under the families that have this link.
  bool is_concave = false;

  /// The least and the largest mean over an interval of η.
  std::pair<double, double> means(double lower, double upper) const;
};

/// The distribution of a generalised linear model's response, with its link: a row loss, as R's `family`.
/// To add one, derive a class in family.cpp and list it there.
class Family {
 public:
  /// An empty link is the family's usual one. Throws InputError unless R has this pair.
  static std::unique_ptr<Family> of(const BasisSpec& spec, const Parameters& parameters = {});
  static std::vector<std::string> names();
  virtual ~Family() = default;

  const LinkFunction& link() const { return *link_; }
  /// True if the observed information is the expected one.
  virtual bool is_canonical() const { return link_ == links().front(); }
  virtual bool converges_quadratically() const { return is_canonical() || link_->is_concave; }
  /// A count or a share of successes may have a mean at the edge of its range, and so no finite estimates.
  enum class Response { any, positive, count, share };
  virtual Response response() const = 0;
  bool is_discrete() const { return response() == Response::count || response() == Response::share; }
  virtual bool estimates_dispersion() const { return !is_discrete(); }

  /// The name of a positive parameter that is estimated with the coefficients, or "". It may be infinite, so
  /// the fit runs over its reciprocal, from 0.
  virtual std::string parameter() const { return ""; }
  /// The derivatives of the log-likelihood of a row of weight 1 by that reciprocal. The expected information
  /// serves at 0.
  virtual Derivatives parameter_derivatives(double /*y*/, const Mean& /*mean*/) const { return {}; }

  /// True if the family has a distribution with the mean that this η gives.
  bool allows(double eta, const Mean& mean) const;
  /// True if a binomial row's own outcome has so small a probability that it enters the score at full weight,
  /// and not the information. Steep coefficients would so make the score a plain sum over the rows on one
  /// side.
  bool is_all_but_impossible(double y, const Mean& mean) const {
    constexpr double least = 1e-10;
    return response() == Response::share &&
           ((y > 0 && mean.value < least) || (y < 1 && mean.complement < least));
  }
  /// "" for a response that the family can have, or else what it must be.
  std::string_view domain_error(double y, bool counts_trials) const;

  // These are of one row of weight 1.
  Derivatives derivatives(double y, const Mean& mean) const;
  virtual double deviance(double y, const Mean& mean) const = 0;

  /// The mean that an iteration starts from, as in R.
  virtual double first_mean(double y, double /*weight*/) const { return y; }
  /// The part of a row's log-likelihood that depends on neither θ nor the dispersion. `trials` is 0 unless
  /// the response counts them.
  virtual double saturated(double y, double weight, double trials) const = 0;
  /// As in R, from the sums of those parts, of the deviances and of the weights.
  virtual double log_likelihood(double saturated, double deviance, double /*weight*/, double /*rows*/) const {
    return saturated - deviance / 2;
  }

 protected:
  /// With V the variance function: dμ/dη over V; the derivative of log V by η; and y − μ.
  struct VarianceTerms {
    double ratio, log_derivative, residual;
  };
  virtual VarianceTerms variance_terms(double y, const Mean& mean) const = 0;
  /// The usual one comes first.
  virtual std::vector<const LinkFunction*> links() const = 0;

  const LinkFunction* link_ = nullptr;
  double reciprocal_ = 0;
};

}  // namespace fedric
