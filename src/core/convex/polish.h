#pragma once

#include <cstddef>
#include <optional>

#include "core/convex/proximal.h"
#include "core/convex/reduction.h"

namespace fedric {

/// An active-set method in double-double, which finishes what PDHG starts.
///
/// It takes Newton steps on the current face and stops at any kink, which shrinks the face. At the minimum of
/// a face, it leaves along the steepest descent direction. The objective never rises, so a run that uses up
/// its steps can be resumed.
class Polish {
 public:
  enum class Outcome { finished, unfinished, unbounded };

  Polish(const Reduction& reduction, const Regularizer& regularizer, std::size_t response);

  /// Moves to x, which must be within the bounds, if that is better than the present point.
  void offer(WideVector x);
  /// Takes at most `budget` steps, each of which factors one face.
  Outcome run(std::size_t budget);

  const WideVector& point() const { return x_; }
  std::size_t steps() const { return steps_; }

 private:
  enum class Step { settled, moved, stuck, unbounded };
  struct Model;

  DoubleDouble objective(const WideVector& x) const;
  double resolution() const;
  Model model() const;
  Step improve_on_face();
  std::optional<Step> null_space_step(const Model& model, const Cholesky& factor, std::size_t slot);
  Step newton_step(const WideVector& direction, double decrement);
  Step leave_face();
  /// Moves by `limit` times `direction`, or to the first kink, and returns the length. An infinite `limit`
  /// and no kink leave x alone.
  DoubleDouble advance(WideVector& x, const WideVector& direction, DoubleDouble limit) const;

  const Quadratic& quadratic_;
  std::span<const double> metric_;
  const Regularizer& regularizer_;
  std::size_t response_;
  WideVector x_;
  std::size_t steps_ = 0;
};

}  // namespace fedric
