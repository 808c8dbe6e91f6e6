#include "core/convex/polish.h"

#include <algorithm>
#include <cmath>

namespace fedric {
namespace {

/// Changes in the objective below this fraction of its terms are rounding error.
constexpr double objective_rounding = 1e-30;
/// Kinks whose step lengths agree to this relative tolerance are reached together.
constexpr double simultaneous = 1e-24;
/// Weights and strengths are doubles, so slopes that agree this closely are meant to be equal.
constexpr double slope_rounding = 1e-15;
constexpr int max_halvings = 60;

WideVector from_face(const Face& face, const WideVector& z, double side = 1) {
  WideVector direction(face.slots.size());
  for (std::size_t k = 0; k < face.slots.size(); ++k) {
    if (face.slots[k] != Segment::absent) direction.set(k, z[face.slots[k]] * (side * face.signs[k]));
  }
  return direction;
}

}  // namespace

/// The quadratic model of the objective on one face.
struct Polish::Model {
  Face face;
  Segment hessian;
  /// The negative gradient of the whole objective, and the gradient of the regulariser alone.
  WideVector descent, slope;
  std::vector<double> noise;
};

Polish::Polish(const Reduction& reduction, const Regularizer& regularizer, std::size_t response)
    : quadratic_(reduction.quadratic()),
      metric_(reduction.metric()),
      regularizer_(regularizer),
      response_(response) {}

void Polish::offer(WideVector x) {
  if (x_.size() == 0 || (objective(x) - objective(x_)).hi < 0) x_ = std::move(x);
}

DoubleDouble Polish::objective(const WideVector& x) const {
  return quadratic_.hessian.quadratic_form(x) * 0.5 -
         dot(quadratic_.rhs[response_].view(), x.view(), x.size()) + regularizer_.value(x);
}

double Polish::resolution() const {
  double length = 0, linear = regularizer_.value(x_).hi;
  for (std::size_t k = 0; k < x_.size(); ++k) {
    length += std::sqrt(metric_[k]) * std::abs(x_.hi[k]);
    linear += std::abs(quadratic_.rhs[response_].hi[k] * x_.hi[k]);
  }
  return objective_rounding * (length * length + linear);
}

Polish::Outcome Polish::run(std::size_t budget) {
  std::optional<DoubleDouble> last_settled;
  for (; budget > 0; --budget) {
    ++steps_;
    Step step = improve_on_face();
    if (step == Step::settled) {
      // If leaving the last face gained nothing, the direction was rounding error; stop, to avoid cycling.
      const DoubleDouble reached = objective(x_);
      if (last_settled && (*last_settled - reached).hi <= resolution()) return Outcome::finished;
      last_settled = reached;
      step = leave_face();
    }
    if (step == Step::unbounded) return Outcome::unbounded;
    if (step != Step::moved) return step == Step::settled ? Outcome::finished : Outcome::unfinished;
  }
  return Outcome::unfinished;
}

Polish::Model Polish::model() const {
  const Face face = regularizer_.face(x_);
  Model result{face, Segment(face.size), WideVector(face.size), {}, std::vector<double>(face.size)};
  const WideVector descent = quadratic_.descent(x_, response_);
  for (std::size_t i = 0; i < x_.size(); ++i) {
    const std::size_t slot = face.slots[i];
    if (slot == Segment::absent) continue;
    result.descent.set(slot, result.descent[slot] + descent[i] * face.signs[i]);
    result.noise[slot] += quadratic_.noise[i];
    for (std::size_t j = 0; j <= i; ++j) {
      if (face.slots[j] == Segment::absent) continue;
      const double factor = face.signs[i] * face.signs[j] * (j != i && face.slots[j] == slot ? 2 : 1);
      const DoubleDouble entry = quadratic_.hessian(i, j);
      result.hessian.add(slot, face.slots[j], {entry.hi * factor, entry.lo * factor});
    }
  }
  result.slope = regularizer_.expand(x_, face, result.hessian);
  add_scaled(result.descent, 0, -1, result.slope.view(), face.size);
  return result;
}

Polish::Step Polish::improve_on_face() {
  const Model local = model();
  const Cholesky factor = noisy_cholesky(local.hessian, local.noise);
  for (std::size_t slot = local.face.size; slot-- > 0;) {
    if (!factor.aliased(slot)) continue;
    if (const std::optional<Step> step = null_space_step(local, factor, slot)) return *step;
  }
  const WideVector z = factor.solve(local.descent);
  return newton_step(from_face(local.face, z), dot(z.view(), local.descent.view(), z.size()).hi);
}

// The objective is linear along the null direction of an aliased slot. If it slopes, go downhill to a kink.
// If it is flat, the solution is not unique, so move the aliased term toward 0, as least squares does.
std::optional<Polish::Step> Polish::null_space_step(const Model& model, const Cholesky& factor,
                                                    std::size_t slot) {
  const WideVector z = null_direction(model.hessian, factor, slot);
  const double length =
      quadratic_.y_norms[response_] + std::sqrt(std::abs(quadratic_.hessian.quadratic_form(x_).hi));
  double level = 0;
  for (std::size_t i = 0; i < z.size(); ++i)
    level += std::abs(z.hi[i]) * (2 * model.noise[i] * length + slope_rounding * std::abs(model.slope.hi[i]));
  const double rate = dot(z.view(), model.descent.view(), z.size()).hi;
  if (std::abs(rate) > level) {
    // Zero the components that are only rounding error, which would put a false kink at a huge distance.
    WideVector direction = from_face(model.face, z, std::copysign(1.0, rate));
    const auto share = [&](std::size_t k) { return std::abs(direction.hi[k]) * std::sqrt(metric_[k]); };
    double largest = 0;
    for (std::size_t k = 0; k < x_.size(); ++k) largest = std::max(largest, share(k));
    for (std::size_t k = 0; k < x_.size(); ++k) {
      if (share(k) < 1e-13 * largest) direction.set(k, 0);
    }
    return std::isinf(advance(x_, direction, HUGE_VAL).hi) ? Step::unbounded : Step::moved;
  }
  const auto k =
      static_cast<std::size_t>(std::ranges::find(model.face.slots, slot) - model.face.slots.begin());
  if (x_.hi[k] == 0) return std::nullopt;
  const double side = -std::copysign(1.0, x_.hi[k]);
  const DoubleDouble distance = x_[k] * -side;
  if (advance(x_, from_face(model.face, z, side * model.face.signs[k]), distance) == distance) x_.set(k, 0);
  return Step::moved;
}

Polish::Step Polish::newton_step(const WideVector& direction, double decrement) {
  if (!std::isfinite(decrement)) return Step::stuck;
  if (regularizer_.quadratic_on_faces()) return advance(x_, direction, 1) == 1 ? Step::settled : Step::moved;
  const DoubleDouble before = objective(x_);
  const double rounding = resolution();
  DoubleDouble length = 1;
  for (int halvings = 0; halvings < max_halvings; ++halvings) {
    WideVector trial = x_;
    length = advance(trial, direction, length);
    if ((objective(trial) - before).hi <= 16 * rounding - 1e-4 * length.hi * decrement) {
      x_ = std::move(trial);
      return length == 1 && decrement <= 16 * rounding ? Step::settled : Step::moved;
    }
    length = length * 0.5;
  }
  return Step::stuck;
}

Polish::Step Polish::leave_face() {
  const Escape escape = regularizer_.escape(x_, quadratic_.descent(x_, response_), metric_);
  if (escape.rate <= 0) return Step::settled;
  double noise = 0;
  for (std::size_t k = 0; k < x_.size(); ++k) noise += std::abs(escape.direction.hi[k]) * quadratic_.noise[k];
  const double curvature = quadratic_.hessian.quadratic_form(escape.direction).hi + escape.curvature;
  const bool straight = curvature <= noise * noise;
  if (straight && escape.rate <= 2 * noise * quadratic_.y_norms[response_]) return Step::settled;
  const DoubleDouble length = advance(x_, escape.direction, straight ? HUGE_VAL : escape.rate / curvature);
  return std::isinf(length.hi) ? Step::unbounded : Step::moved;
}

DoubleDouble Polish::advance(WideVector& x, const WideVector& direction, DoubleDouble limit) const {
  std::vector<Kink> kinks = regularizer_.kinks(x, direction);
  std::erase_if(kinks, [](const Kink& kink) { return !std::isfinite(kink.step.hi); });
  for (const Kink& kink : kinks) {
    if (std::isinf(limit.hi) || (kink.step - limit).hi < 0) limit = kink.step;
  }
  if (std::isinf(limit.hi)) return limit;
  add_scaled(x, 0, limit, direction.view(), x.size());
  for (const Kink& kink : kinks) {
    if ((kink.step - limit).hi <= simultaneous * std::abs(limit.hi)) x.set(kink.index, kink.value);
  }
  return limit;
}

}  // namespace fedric
