#include "core/convex/proximal.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace fedric {
namespace {

double sign(double value) { return value == 0 ? 0 : std::copysign(1.0, value); }
DoubleDouble magnitude(DoubleDouble value) { return value.hi < 0 ? -value : value; }
double soft_threshold(double value, double amount) {
  return std::abs(value) > amount ? value - std::copysign(amount, value) : 0;
}

/// Finds the steepest descent direction among those that move a single coordinate.
class SteepestCoordinate {
 public:
  explicit SteepestCoordinate(std::span<const double> metric) : metric_(metric) {}

  void offer(std::size_t k, double side, double rate) {
    if (rate / std::sqrt(metric_[k]) <= rate_ / std::sqrt(metric_[index_])) return;
    index_ = k;
    side_ = side;
    rate_ = rate;
  }

  Escape escape(double curvature) const {
    Escape result{WideVector(metric_.size()), rate_, curvature};
    if (rate_ > 0) result.direction.set(index_, side_);
    return result;
  }

 private:
  std::span<const double> metric_;
  std::size_t index_ = 0;
  double side_ = 0, rate_ = 0;
};

class BoundedL1 : public Regularizer {
 public:
  BoundedL1(double strength, std::vector<double> weights, std::vector<double> lower,
            std::vector<double> upper)
      : strength_(strength),
        weights_(std::move(weights)),
        lower_(std::move(lower)),
        upper_(std::move(upper)) {}

  void proximal_map(std::span<double> v, std::span<const double> metric) const override {
    const double slope = proximal_slope(v, metric);
    for (std::size_t k = 0; k < v.size(); ++k)
      v[k] = std::clamp(soft_threshold(v[k], slope * weights_[k] / metric[k]), lower_[k], upper_[k]);
  }

  DoubleDouble value(const WideVector& x) const override { return norm(x) * strength_; }

  Face face(const WideVector& x) const override {
    Face result(x.size());
    for (std::size_t k = 0; k < x.size(); ++k) {
      if (!is_fixed(k, x[k])) result.slots[k] = result.size++;
    }
    return result;
  }

  WideVector expand(const WideVector& x, const Face& face, Segment& hessian) const override {
    const DoubleDouble slope = slope_at(x);
    WideVector gradient(face.size);
    std::vector<double> signs;
    for (std::size_t k = 0; k < x.size(); ++k) {
      if (face.slots[k] == Segment::absent) continue;
      signs.push_back(sign(x.hi[k]) * weights_[k]);
      gradient.set(face.slots[k], slope * signs.back());
    }
    const double second = curvature();
    for (std::size_t i = 0; i < face.size && second > 0; ++i) {
      for (std::size_t j = 0; j <= i; ++j) hessian.add(i, j, second * signs[i] * signs[j]);
    }
    return gradient;
  }

  std::vector<Kink> kinks(const WideVector& x, const WideVector& direction) const override {
    std::vector<Kink> ahead;
    for (std::size_t k = 0; k < x.size(); ++k) {
      const double side = sign(direction.hi[k]);
      if (side == 0) continue;
      double stop = side > 0 ? upper_[k] : lower_[k];
      if (has_kink(k) && x.hi[k] * side < 0 && stop * side > 0) stop = 0;
      if (std::isfinite(stop)) ahead.push_back({k, (DoubleDouble(stop) - x[k]) / direction[k], stop});
    }
    return ahead;
  }

  Escape escape(const WideVector& x, const WideVector& descent,
                std::span<const double> metric) const override {
    const DoubleDouble slope = slope_at(x);
    SteepestCoordinate steepest(metric);
    for (std::size_t k = 0; k < x.size(); ++k) {
      if (!is_fixed(k, x[k])) continue;
      for (const double side : {1.0, -1.0}) {
        if (x.hi[k] == (side > 0 ? upper_[k] : lower_[k])) continue;
        const double outward = x.hi[k] * side < 0 ? -weights_[k] : weights_[k];
        steepest.offer(k, side, (descent[k] * side - slope * outward).hi);
      }
    }
    return steepest.escape(curvature());
  }

 protected:
  DoubleDouble norm(const WideVector& x) const {
    DoubleDouble sum;
    for (std::size_t k = 0; k < x.size(); ++k) sum += magnitude(x[k]) * weights_[k];
    return sum;
  }

  double strength_;

 private:
  /// The derivatives of ψ in the norm: the first at x, the first at the proximal point of v, and the second.
  virtual DoubleDouble slope_at(const WideVector& /*x*/) const { return strength_; }
  virtual double proximal_slope(std::span<const double> /*v*/, std::span<const double> /*metric*/) const {
    return strength_;
  }
  virtual double curvature() const { return 0; }

  bool has_kink(std::size_t k) const { return strength_ > 0 && weights_[k] > 0; }
  bool is_fixed(std::size_t k, DoubleDouble value) const {
    return value.lo == 0 &&
           (value.hi == lower_[k] || value.hi == upper_[k] || (value.hi == 0 && has_kink(k)));
  }

  std::vector<double> weights_, lower_, upper_;
};

/// The lasso whose strength is 2·strength·‖x‖₁ at the solution.
class SquaredL1 final : public BoundedL1 {
 public:
  SquaredL1(double strength, std::size_t size)
      : BoundedL1(strength, std::vector(size, 1.0), std::vector(size, -HUGE_VAL),
                  std::vector(size, HUGE_VAL)) {}

  DoubleDouble value(const WideVector& x) const override { return norm(x) * norm(x) * strength_; }

 private:
  DoubleDouble slope_at(const WideVector& x) const override { return norm(x) * curvature(); }
  double curvature() const override { return 2 * strength_; }

  double proximal_slope(std::span<const double> v, std::span<const double> metric) const override {
    std::vector<double> vanishes_at(v.size());
    for (std::size_t k = 0; k < v.size(); ++k) vanishes_at[k] = metric[k] * std::abs(v[k]);
    double sum = 0, softness = 1 / curvature();
    for (const std::size_t k : descending(vanishes_at)) {
      if (vanishes_at[k] <= sum / softness) break;
      sum += std::abs(v[k]);
      softness += 1 / metric[k];
    }
    return sum / softness;
  }
};

/// The coordinates that tie for the largest magnitude move as one, in slot 0.
class SquaredMax final : public Regularizer {
 public:
  explicit SquaredMax(double strength) : curvature_(2 * strength) {}

  void proximal_map(std::span<double> v, std::span<const double> metric) const override {
    std::vector<double> sizes(v.size());
    std::ranges::transform(v, sizes.begin(), [](double value) { return std::abs(value); });
    double sum = 0, stiffness = curvature_;
    for (const std::size_t k : descending(sizes)) {
      if (sizes[k] <= sum / stiffness) break;
      sum += metric[k] * sizes[k];
      stiffness += metric[k];
    }
    for (double& value : v) value = std::clamp(value, -sum / stiffness, sum / stiffness);
  }

  DoubleDouble value(const WideVector& x) const override {
    return max_norm(x) * max_norm(x) * (curvature_ / 2);
  }

  Face face(const WideVector& x) const override {
    Face result(x.size());
    const DoubleDouble top = max_norm(x);
    if (top.hi == 0) return result;
    result.size = 1;
    for (std::size_t k = 0; k < x.size(); ++k) {
      result.slots[k] = tied(x[k], top) ? 0 : result.size++;
      if (result.slots[k] == 0) result.signs[k] = sign(x.hi[k]);
    }
    return result;
  }

  WideVector expand(const WideVector& x, const Face& face, Segment& hessian) const override {
    WideVector gradient(face.size);
    if (face.size == 0) return gradient;
    gradient.set(0, max_norm(x) * curvature_);
    hessian.add(0, 0, curvature_);
    return gradient;
  }

  std::vector<Kink> kinks(const WideVector& x, const WideVector& direction) const override {
    const DoubleDouble top = max_norm(x);
    std::vector<Kink> ahead;
    if (top.hi == 0) return ahead;
    DoubleDouble rise = -HUGE_VAL;
    for (std::size_t k = 0; k < x.size(); ++k) {
      const DoubleDouble outward = direction[k] * sign(x.hi[k]);
      if (tied(x[k], top) && outward.hi > rise.hi) rise = outward;
    }
    for (std::size_t k = 0; k < x.size(); ++k) {
      for (const double side : {1.0, -1.0}) {
        const DoubleDouble closing = direction[k] * side - rise;
        if (closing.hi <= 0 || (tied(x[k], top) && side == sign(x.hi[k]))) continue;
        const DoubleDouble step = (top - x[k] * side) / closing, level = top + step * rise;
        ahead.push_back({k, step, level.hi <= tie * top.hi ? DoubleDouble() : level * side});
      }
    }
    return ahead;
  }

  Escape escape(const WideVector& x, const WideVector& descent,
                std::span<const double> metric) const override {
    const DoubleDouble top = max_norm(x);
    if (top.hi == 0) {
      Escape together{WideVector(x.size()), 0, curvature_};
      for (std::size_t k = 0; k < x.size(); ++k) {
        together.direction.set(k, sign(descent.hi[k]));
        together.rate += std::abs(descent.hi[k]);
      }
      return together;
    }
    SteepestCoordinate steepest(metric);
    for (std::size_t k = 0; k < x.size(); ++k) {
      if (tied(x[k], top)) steepest.offer(k, -sign(x.hi[k]), -sign(x.hi[k]) * descent.hi[k]);
    }
    return steepest.escape(0);
  }

 private:
  static constexpr double tie = 1e-23;

  static bool tied(DoubleDouble value, DoubleDouble top) {
    return (top - magnitude(value)).hi <= tie * top.hi;
  }
  static DoubleDouble max_norm(const WideVector& x) {
    DoubleDouble top;
    for (std::size_t k = 0; k < x.size(); ++k) {
      if ((magnitude(x[k]) - top).hi > 0) top = magnitude(x[k]);
    }
    return top;
  }

  double curvature_;
};

}  // namespace

std::vector<std::size_t> descending(std::span<const double> keys) {
  std::vector<std::size_t> order(keys.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::sort(order, std::greater(), [&](std::size_t k) { return keys[k]; });
  return order;
}

std::unique_ptr<Regularizer> bounded_l1(double strength, std::vector<double> weights,
                                        std::vector<double> lower, std::vector<double> upper) {
  return std::make_unique<BoundedL1>(strength, std::move(weights), std::move(lower), std::move(upper));
}

std::unique_ptr<Regularizer> squared_l1(double strength, std::size_t size) {
  return std::make_unique<SquaredL1>(strength, size);
}

std::unique_ptr<Regularizer> squared_max(double strength) { return std::make_unique<SquaredMax>(strength); }

}  // namespace fedric
