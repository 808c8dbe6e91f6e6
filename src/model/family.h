#pragma once

#include <string>
#include <utility>

#include "basis/basis.h"

namespace fedric {

/// The distribution of a generalised linear model's response, and the link from its mean μ to η = Φθ +
/// offset.
class Family {
 public:
  enum class Kind { gaussian, binomial, poisson, gamma };
  enum class Link { identity, log, inverse, sqrt, logit, probit, cloglog, cauchit };

  /// An empty name is the usual one. Throws InputError unless R has this pair.
  Family(const std::string& family, const std::string& link);
  explicit Family(const BasisSpec& spec) : Family(spec.family, spec.link) {}

  Kind kind() const { return kind_; }
  Link link() const { return link_; }
  const std::string& name() const;
  const std::string& link_name() const;
  bool is_linear() const { return kind_ == Kind::gaussian && link_ == Link::identity; }
  /// The observed information is then the expected one.
  bool is_canonical() const;
  bool estimates_dispersion() const { return kind_ == Kind::gaussian || kind_ == Kind::gamma; }

  struct Mean {
    /// μ, and 1 − μ with digits of its own.
    double value = 0, rest = 0;
    /// dμ/dη, and the derivative of its logarithm.
    double slope = 0, bend = 0;
  };
  Mean mean(double eta) const;
  double eta(double mean) const;
  /// The means over an interval of η.
  std::pair<double, double> means(double lower, double upper) const;
  /// Whether a distribution of the family has the mean that this η gives.
  bool allows(double eta, const Mean& mean) const;
  /// "" for a response that the family can have, or else what it must be. `counts` is for successes and
  /// failures.
  std::string_view objection(double y, bool counts) const;

  /// What a row of weight 1 adds to the log-likelihood's slope in η, and to its curvature.
  struct Pull {
    double score = 0, expected = 0, observed = 0;
  };
  Pull pull(double y, const Mean& mean) const;
  double deviance(double y, const Mean& mean) const;
  /// The mean that an iteration starts from, as in R.
  double first_mean(double y, double weight) const;

  /// A row's part in the log-likelihood that does not depend on θ or the dispersion. `trials` is 0 unless the
  /// response counts them.
  double saturated(double y, double weight, double trials) const;
  /// As R's, from the sums of those parts, of the deviances and of the weights.
  double log_likelihood(double saturated, double deviance, double weight, double rows) const;

 private:
  Kind kind_;
  Link link_;
};

}  // namespace fedric
