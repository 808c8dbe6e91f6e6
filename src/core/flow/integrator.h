#pragma once

#include <span>
#include <vector>

#include "core/solve/fit.h"

namespace fedric {

enum class Integrator {
  exact,  ///< a straight line in information coordinates
  rk4,    ///< the classical Runge–Kutta method on (P, q, r)
  rls,    ///< the closed form of one row's flow: recursive least squares
};

/// The paper's integrators, which advance (P, q, r) itself, one row at a time, in double precision.
///
/// Let g = P₀φ, a = φᵀg and e = φᵀq₀ − y. The flow of one row never leaves the line
///
///     P = P₀ − c ggᵀ      q = q₀ − c e g      r = r₀ − ½ c e²,      where  c' = (1 − ca)²,  c(0) = 0.
///
/// Runge–Kutta methods commute with affine maps, so RK4 on the scalar c is RK4 on the matrices, at O(1) a
/// step. The closed form is c = t / (1 + ta), which has a pole at t = −1/a: a row that is not in the state
/// cannot be run backward past it.
class RowIntegrator {
 public:
  /// `method` is rk4 or rls, and `step` is RK4's longest step.
  RowIntegrator(Integrator method, double step) : method_(method), step_(step) {}

  /// Runs the row (φ, y) for `duration`, backward if negative. Throws InputError at a pole.
  void advance(RiccatiState& state, std::span<const double> phi, std::span<const double> y, double duration);
  /// Changes Γ by running the row (eₖ, 0) for a time equal to the change in each γₖ.
  void change_ridge(RiccatiState& state, std::span<const double> from, std::span<const double> to);

 private:
  double runge_kutta(double a, double duration) const;

  Integrator method_;
  double step_;
  std::vector<double> gain_;
};

}  // namespace fedric
