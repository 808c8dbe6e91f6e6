#pragma once

#include "fedric/lqr.h"

namespace fedric {

/// The Riccati equation P' = Q + AᵀP + PA − PGP, in time to go. G and Q are symmetric, and G is semidefinite.
struct Riccati {
  /// The equation for the augmented state [x; 1], whose P is [P q; qᵀ 2r]. This absorbs the lower-order
  /// terms, and completing the square in the control removes N. The segment must come from completed_problem.
  static Riccati of(const LqrSegment& segment);

  /// The equation that P − base satisfies. Its A is the dynamics under the feedback of `base`.
  Riccati about(const LqrMatrix& base) const;

  LqrMatrix A, G, Q;
};

/// The control that minimises the Hamiltonian at `state`, where the value function has `gradient`.
LqrVector optimal_control(const LqrSegment& segment, const LqrVector& state, const LqrVector& gradient);

/// The exact solution of a Riccati equation over one duration, as a map of its starting value:
///
///     P ↦ H + FᵀP(I + GP)⁻¹F
///
/// Two such maps compose to a third, so a long duration is reached from a short one by repeated doubling.
/// Unlike the Hamiltonian's exponential, the map does not grow with the fast stable modes.
class RiccatiFlow {
 public:
  RiccatiFlow(const Riccati& equation, double duration);

  /// The longest step duration/2ᵏ that the Taylor series covers directly. Zero if the equation is not finite.
  static double first_step(const Riccati& equation, double duration);

  /// The flow over twice the duration. Valid only if `can_double`.
  RiccatiFlow doubled() const;
  /// False if the solution from P = 0 escapes within twice the duration.
  bool can_double() const { return bounded_from(h_); }
  /// False if the solution from `start` escapes to −∞ within the duration.
  bool bounded_from(const LqrMatrix& start) const;
  /// A measure of F that does not depend on the units of the states. Rounding errors grow as its square.
  double growth() const;

  LqrMatrix operator()(const LqrMatrix& start) const;
  /// The solution from P = 0.
  const LqrMatrix& from_zero() const { return h_; }
  /// Where the optimal control takes `state` in the duration, if the cost at the end is `start`.
  LqrVector carry(const LqrVector& state, const LqrMatrix& start) const;

 private:
  RiccatiFlow() = default;

  /// F − I. Storing F itself would round away the slow modes of a stiff problem in the short first step.
  LqrMatrix e_;
  LqrMatrix g_, h_;
};

}  // namespace fedric
