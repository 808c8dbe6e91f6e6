#pragma once

#include "model/kind/kind.h"

// Newton's method, for every kind that maximises a likelihood: one whose likelihood is a sum of row losses,
// and one that gives a site's objective as a whole. Each step costs one round.
namespace fedric {

/// Minus twice a log-likelihood, as a function of the coefficients of all the responses in turn.
class Objective {
 public:
  struct Value {
    DoubleDouble deviance;
    /// True if the coefficients lie outside the domain. The method then halves its step.
    bool is_outside = false;
    /// The change of deviance that one standard error makes, and the rows' weight whose rounding is in it.
    double unit = 1, rounded_weight = 0;
  };
  virtual ~Objective() = default;

  /// Runs one round. An empty `theta` lets each row start from its own response. `is_rough` allows the sums
  /// to be in plain doubles.
  virtual Value evaluate(const WideVector& theta, bool is_rough) = 0;
  /// Accepts the last point, and makes the model's working state the quadratic approximation there.
  virtual void accept() = 0;
  /// Asked once the steps are negligible. Returns false to get another round.
  virtual bool is_finished() { return true; }
  /// Fills in the model's `iteration`. `change` is what the last, unevaluated step adds to the deviance.
  virtual void finish(DoubleDouble change) = 0;

  /// For a checkpoint: whatever the objective carries from round to round.
  virtual std::string state() const { return ""; }
  virtual void restore(const std::string& /*state*/) {}
};

struct NewtonOptions {
  /// The first point; and a safe one to retreat toward, which may be empty.
  WideVector start, fallback;
  /// True if the error of a step is about the square of the last one's, so that the method can stop sooner.
  bool converges_quadratically = true;
  /// Why estimates may run off to infinity; empty if they cannot.
  std::string_view divergence;
  /// True if adding a constant to every row's η changes nothing, and so is no move.
  bool ignores_constant = false;
  /// If the objective's curvature is only approximate, its steps miss by a steady share. From this round on,
  /// the method corrects for that.
  std::optional<std::uint64_t> secant_after;
};

/// The estimates of `start` for the terms and responses that `model` shares with it, and 0 for the others.
WideVector coefficients_from(const Model& start, const Model& model);

/// Minimises the objective plus the model's ridge. Throws InputError, naming the terms, if the estimates do
/// not exist or are not reached.
void minimize(Objective& objective, Model& model, Rounds& rounds, const FitOptions& fit,
              const NewtonOptions& options);

}  // namespace fedric
