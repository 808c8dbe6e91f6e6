#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "support/fields.h"

namespace fedric {

/// Newton's method for the reciprocal α ≥ 0 of a family's parameter, with one step in each round of the
/// coefficients. Their expected information about one another is zero, so little is lost by moving them
/// separately.
struct ParameterSearch {
  /// The next value to try, and the last that was accepted.
  double next = 0, accepted = 0;
  /// The last value above 0 from which the search dropped to 0, and the squared length of the last step in
  /// standard errors.
  double ceiling = HUGE_VAL, decrement = HUGE_VAL;
  bool is_settled = false;

  /// Takes the derivatives of the log-likelihood by α at `next`, and judges whether it is the estimate.
  void judge(double score, double information) {
    const double before = decrement;
    decrement = next == 0 && score <= 0 ? 0 : information > 0 ? score * score / information : HUGE_VAL;
    // A step that no longer shrinks has reached the rounding of the score.
    is_settled = decrement < 1e-18 || (decrement < 1e-12 && decrement >= before);
  }

  void step(double score, double information) {
    accepted = next;
    if (next == 0) {
      next = std::clamp(score / information, 0.0, ceiling / 4);
    } else if (next < ceiling / 4 && information > 0 && next * information + 2 * score <= 0) {
      ceiling = std::exchange(next, 0);
    } else {
      // The likelihood is nearer to a quadratic in log α.
      const double curvature = next * information - score;
      next *= std::exp(curvature > 0 ? std::clamp(score / curvature, -2.0, 2.0) : std::copysign(1.0, score));
    }
  }

  void halve_step() { next = (next + accepted) / 2; }
};

void visit_fields(Is<ParameterSearch> auto& m, auto&& f) {
  visit_each(f, m.next, m.accepted, m.ceiling, m.decrement, m.is_settled);
}

}  // namespace fedric
