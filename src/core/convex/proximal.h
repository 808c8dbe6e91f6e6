#pragma once

#include <cstddef>
#include <memory>
#include <span>
#include <vector>

#include "core/gram/segment.h"

namespace fedric {

/// The subspace at a point in which a regulariser is smooth: xₖ changes by signs[k]·z[slots[k]], for any z
/// with `size` entries. A coordinate that is fixed at a kink has the slot Segment::absent.
struct Face {
  explicit Face(std::size_t coordinates) : slots(coordinates, Segment::absent), signs(coordinates, 1) {}

  std::vector<std::size_t> slots;
  std::vector<double> signs;
  std::size_t size = 0;
};

/// After `step` times a direction, coordinate `index` meets a kink, where it is exactly `value`.
struct Kink {
  std::size_t index;
  DoubleDouble step, value;
};

/// A direction that leaves the current face. The objective falls at `rate`; the regulariser adds `curvature`.
struct Escape {
  WideVector direction;
  double rate = 0, curvature = 0;
};

/// A convex function ψ, with its strength, that is smooth on each of its faces.
class Regularizer {
 public:
  virtual ~Regularizer() = default;

  /// Overwrites v with argminᵤ ψ(u) + ½Σ metricₖ(uₖ − vₖ)².
  virtual void proximal_map(std::span<double> v, std::span<const double> metric) const = 0;
  /// ψ(x), for x within the bounds.
  virtual DoubleDouble value(const WideVector& x) const = 0;
  /// True if ψ is a polynomial of degree two at most on each face, so that one Newton step is exact.
  virtual bool quadratic_on_faces() const { return true; }
  virtual Face face(const WideVector& x) const = 0;
  /// Returns ψ's gradient on the face, and adds its second derivatives to `hessian`.
  virtual WideVector expand(const WideVector& x, const Face& face, Segment& hessian) const = 0;
  /// The kinks ahead of x along `direction`.
  virtual std::vector<Kink> kinks(const WideVector& x, const WideVector& direction) const = 0;
  /// The steepest way off the face in `metric`, given that x is the face's minimum. `descent` is the negative
  /// gradient of the rest of the objective. A rate of 0 means that x is optimal.
  virtual Escape escape(const WideVector& x, const WideVector& descent,
                        std::span<const double> metric) const = 0;
};

/// The indices of `keys`, largest key first.
std::vector<std::size_t> descending(std::span<const double> keys);

/// strength·Σ weightsₖ|xₖ| within the bounds, which may be infinite.
std::unique_ptr<Regularizer> bounded_l1(double strength, std::vector<double> weights,
                                        std::vector<double> lower, std::vector<double> upper);
/// strength·(Σ|xₖ|)², for strength > 0.
std::unique_ptr<Regularizer> squared_l1(double strength, std::size_t size);
/// strength·(max|xₖ|)², for strength > 0.
std::unique_ptr<Regularizer> squared_max(double strength);
/// strength·Σ‖x_g‖₂ over the groups of equal labels, for strength > 0.
std::unique_ptr<Regularizer> group_norms(double strength, std::span<const double> labels);

}  // namespace fedric
